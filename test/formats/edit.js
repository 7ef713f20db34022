// Finds and changes fields of the samples. It shares no code with the readers, and knows only little-endian
// files, and 64-bit ELF.

/** Little-endian fields, each `[width, value]`. */
export function fields(...list) {
  const parts = list.map(([width, value]) => {
    const bytes = Buffer.alloc(8);
    put64(bytes, 0, value);
    return bytes.subarray(0, width);
  });
  return Buffer.concat(parts);
}

export const u64 = (bytes, at) => Number(bytes.readBigUInt64LE(at));
export const put64 = (bytes, at, value) => bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), at);
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const padded = (bytes, alignment) => Buffer.concat([bytes, Buffer.alloc(-bytes.length & (alignment - 1))]);
export const words = (...values) => fields(...values.map((value) => [4, value]));
export const bigEndianWords = (...values) => words(...values).swap32();
export const quads = (...values) => fields(...values.map((value) => [8, value]));

export function changed(bytes, change) {
  const copy = Buffer.from(bytes);
  change(copy);
  return copy;
}

/** Views of `count` entries: writing to one changes the file. */
const entries = (bytes, offset, count, size) =>
  times(count, (index) => bytes.subarray(offset + index * size, offset + (index + 1) * size));

export const programHeaders = (elf) => entries(elf, u64(elf, 32), elf.readUInt16LE(56), 56);
export const sectionHeaders = (elf) => entries(elf, u64(elf, 40), elf.readUInt16LE(60), 64);
export const dynamicHeader = (elf) => programHeaders(elf).find((header) => header.readUInt32LE() === 2);

export function dynamicEntry(elf, tag) {
  const header = dynamicHeader(elf);
  return entries(elf, u64(header, 8), u64(header, 32) / 16, 16).find((entry) => u64(entry, 0) === tag);
}

export const loadHeader = ({ address, offset = 0, size, flags = 4 }) =>
  Buffer.concat([words(1, flags), quads(offset, address, address, size, size, 1)]);

export function withProgramHeaders(elf, more) {
  const all = [...programHeaders(elf), ...more];
  const copy = Buffer.concat([elf, ...all]);
  put64(copy, 32, elf.length);
  copy.writeUInt16LE(all.length, 56);
  return copy;
}

/** The file with `bytes` loaded at `address`. */
export function withSegment(elf, address, bytes) {
  return withProgramHeaders(Buffer.concat([elf, bytes]), [
    loadHeader({ address, offset: elf.length, size: bytes.length }),
  ]);
}

/** The count goes in section 0, as it must from 0xff00 on. */
export function withSections(elf, more) {
  const all = [...sectionHeaders(elf), ...more];
  const copy = Buffer.concat([elf, ...all]);
  put64(copy, 40, elf.length);
  copy.writeUInt16LE(0, 60);
  put64(copy, elf.length + 32, all.length);
  return copy;
}

/** The file with another table in place of the one that the dynamic tags `from` give. */
export function withTable(elf, from, [tag, sizeTag], table, address = 0x100000) {
  const copy = withSegment(elf, address, table);
  quads(tag, address).copy(dynamicEntry(copy, from[0]));
  quads(sizeTag, table.length).copy(dynamicEntry(copy, from[1]));
  return copy;
}

export function loadCommands(macho) {
  let at = macho[0] === 0xcf ? 32 : 28;
  return times(macho.readUInt32LE(16), () => {
    const command = macho.subarray(at, at + macho.readUInt32LE(at + 4));
    at += command.length;
    return command;
  });
}

export const loadCommand = (macho, cmd) => loadCommands(macho).find((command) => command.readUInt32LE() === cmd);

/** The file with `bytes` at its end, and their offset and size at `field` of a load command. */
export function withLinkedit(macho, cmd, field, bytes) {
  const copy = Buffer.concat([macho, bytes]);
  words(macho.length, bytes.length).copy(loadCommand(copy, cmd), field);
  return copy;
}

export function universalOf(slices, { wide = false } = {}) {
  const parts = slices.map((slice) => padded(slice, 0x4000));
  let offset = 0x4000;
  const table = slices.map((slice, index) => {
    const cpu = [slice.readUInt32LE(4), slice.readUInt32LE(8)];
    const place = wide ? [0, offset, 0, slice.length, 14, 0] : [offset, slice.length, 14];
    offset += parts[index].length;
    return bigEndianWords(...cpu, ...place);
  });
  const header = Buffer.concat([bigEndianWords(wide ? 0xcafebabf : 0xcafebabe, slices.length), ...table]);
  return Buffer.concat([padded(header, 0x4000), ...parts]);
}

/** Views of a PE file's headers. */
export function peHeaders(pe) {
  const coff = pe.readUInt32LE(0x3c) + 4;
  const optional = pe.subarray(coff + 20, coff + 20 + pe.readUInt16LE(coff + 16));
  const sections = entries(pe, coff + 20 + optional.length, pe.readUInt16LE(coff + 2), 40);
  return {
    optional,
    sections,
    checksumOffset: coff + 20 + 64,
    directories: entries(optional, optional.length - 128, 16, 8),
    section: (name) => sections.find((header) => header.toString("latin1").startsWith(name)),
  };
}
