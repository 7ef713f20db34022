// No compiler for TI's CPUs is at hand. So this puts the memory and the symbols of an ELF sample into a TI-COFF file:
// at the same addresses they have the fingerprint that the sample printed.
import { readFileSync } from "node:fs";
import { readContents } from "../../formats/index.ts";
import { bytesSource } from "../../formats/source.ts";
import { samplePath } from "./samples.js";

const SIZES = { header: 22 + 28, section: 48, symbol: 18 };
const STYP = { copy: 0x10, text: 0x20, data: 0x40, bss: 0x80 };
const STATIC = 3;

/** `addresses(run)` gives a section's two address fields. `keeps(name)` chooses symbols. */
export function tiCoffOf(file, { addresses = (run) => [run, run], keeps = () => true, bigHeaders, isObject } = {}) {
  const [image] = readContents(bytesSource(readFileSync(samplePath(file)))).images;
  const pack = (...fields) =>
    Buffer.concat(fields.map(([size, value]) => numberBytes(size, Number(value), bigHeaders)));
  let strings = "";
  const name = (text) => {
    if (text.length <= 8) return Buffer.from(text.padEnd(8, "\0"));
    strings += `${text}\0`;
    return pack([4, 0], [4, 4 + strings.length - text.length - 1]);
  };

  // Debug sections sit at address 0, over whatever else is there.
  const debug = { name: ".debug_info", address: 0n, size: 0x2000, fileSize: 0x2000, offset: 0, flags: STYP.copy };
  const sections = [...image.segments.flatMap(sectionsOf), debug];
  let end = SIZES.header + sections.length * SIZES.section;
  const headers = sections.flatMap((section) => {
    const offset = section.fileSize > 0 ? end : 0;
    end += section.fileSize;
    const words = [...addresses(section.address), section.size, offset, 0, 0, 0, 0, section.flags, 0];
    return [name(section.name), pack(...words.map((word) => [4, word]))];
  });
  const contents = sections.map(({ offset, fileSize }) =>
    Buffer.concat([image.source.peek(offset, fileSize)], fileSize),
  );

  const wanted = [...image.symbolTables[0].all()].filter(
    (each) => /^(FIPS|FINGER)/.test(each.name) && keeps(each.name),
  );
  // Each has an auxiliary entry that would read as a symbol.
  const symbols = wanted.flatMap((each) => {
    const index = sections.findIndex(
      ({ address, size }) => each.address >= address && each.address < address + BigInt(size),
    );
    const entry = (value, extra) => [
      name(`_${each.name}`),
      pack([4, value], [2, index + 1], [2, 0], [1, STATIC], [1, extra]),
    ];
    // The C6000 has no Thumb bit.
    const address = each.name.endsWith("X") ? each.address & ~1n : each.address;
    return [...entry(address, 1), ...entry(address + 4n, 0)];
  });
  const flags = (isObject ? 0 : 0x3) | (image.littleEndian ? 0x100 : 0x200);
  const header = pack(
    [2, 0xc2],
    [2, sections.length],
    [4, 0],
    [4, end],
    [4, 2 * wanted.length],
    [2, 28],
    [2, flags],
    [2, 0x99],
  );
  const table = [pack([4, 4 + strings.length]), Buffer.from(strings)];
  return Buffer.concat([header, Buffer.alloc(28), ...headers, ...contents, ...symbols, ...table]);
}

function numberBytes(size, value, isBig) {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntLE(value, 0, size);
  return isBig ? bytes.reverse() : bytes;
}

function sectionsOf({ address, size, offset, fileSize, executable, writable }) {
  const [name, flags] = executable ? [".text", STYP.text] : [writable ? ".fardata" : ".const:tables", STYP.data];
  const zeros = { address: address + BigInt(fileSize), size: size - fileSize, offset: 0, fileSize: 0 };
  return [
    { name, flags, address, size: fileSize, offset, fileSize },
    { name: ".bss", flags: STYP.bss, ...zeros },
  ];
}
