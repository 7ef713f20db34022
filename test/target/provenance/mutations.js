// Seeded changes to what a loader reads outside the canister. The tables are found with binutils, not with our readers.
import { step } from "../../../samples/toolchain/tools.js";

/** The sections that a loader reads or fills. */
const ELF_TABLES =
  /^\.(interp|dynamic|dynsym|dynstr|hash|gnu\.hash|gnu\.version.*|rel[ar]?\..*|got.*|plt.*|init_array)$/;
const PE_TABLES = /^\.(idata|edata|reloc|CRT|tls)$/;

/**
 * `regions` are `{ name, offset, size, stride }`. `addresses` are values that a pointer or an offset might well have.
 */
export async function layoutOf(path, bytes, unstripped, tool) {
  const symbols = [...(await step([tool("nm"), unstripped])).matchAll(/^([0-9a-f]+) \w (\S+)$/gm)];
  const addressesOf = (pattern) =>
    symbols.filter(([, , name]) => pattern.test(name)).map(([, hex]) => BigInt(`0x${hex}`));
  const addresses = addressesOf(
    /^(impostor|sample_(limits|counters|methods|strong|weak|local)|FINGERPRINT_premain|_tls_index|FIPS_signature)/,
  );
  if (bytes[0] === 0x7f) return { addresses, pointerSize: 4 * bytes[4], regions: await elfRegions(path, bytes) };

  const base = bytes.readBigUInt64LE(bytes.readUInt32LE(0x3c) + 48);
  const regions = await peRegions(path, bytes, tool, addressesOf(/^_tls_used$/)[0]);
  return { addresses: [...addresses, ...addresses.map((address) => address - base)], pointerSize: 8, regions };
}

async function elfRegions(path, bytes) {
  const listing = await step(["readelf", "-hSW", path]);
  const field = (name) => Number(new RegExp(`${name}: +(\\d+)`).exec(listing)[1]);
  const headers = (kind) => {
    const stride = field(`Size of ${kind} headers`);
    return {
      name: `${kind} headers`,
      offset: field(`Start of ${kind} headers`),
      size: stride * field(`Number of ${kind} headers`),
      stride,
    };
  };
  const sections = [...listing.matchAll(/\] (\S+) +\S+ +\w+ (\w+) (\w+) (\w+) /g)].filter(([, name]) =>
    ELF_TABLES.test(name),
  );
  const tables = sections.map(([, name, ...numbers]) => {
    const [offset, size, stride] = numbers.map((hex) => Number.parseInt(hex, 16));
    return { name, offset, size, stride: stride || 4 * bytes[4] };
  });
  const header = { name: "ELF header", offset: 0, size: field("Size of this header"), stride: 4 };
  return [header, headers("program"), headers("section"), ...tables].filter(({ size }) => size > 0);
}

async function peRegions(path, bytes, tool, tlsDirectory) {
  const listing = await step([tool("objdump"), "-h", path]);
  const sections = [...listing.matchAll(/^ +\d+ (\S+) +(\w+) +(\w+) +\w+ +(\w+) /gm)].map(([, name, ...numbers]) => {
    const [size, address, offset] = numbers.map((hex) => Number.parseInt(hex, 16));
    return { name, address, offset, size, stride: name === ".reloc" ? 2 : 8 };
  });
  const header = bytes.readUInt32LE(0x3c);
  const table = header + 24 + bytes.readUInt16LE(header + 20);
  const rdata = sections.find(({ name }) => name === ".rdata");
  return [
    { name: "PE headers", offset: header, size: 136, stride: 4 },
    { name: "data directories", offset: header + 136, size: 128, stride: 8 },
    { name: "section table", offset: table, size: 40 * sections.length, stride: 40 },
    { name: "TLS directory", offset: rdata.offset + Number(tlsDirectory) - rdata.address, size: 40, stride: 8 },
    ...sections.filter(({ name }) => PE_TABLES.test(name)),
  ];
}

/** Changes one field of `bytes`, or swaps two entries of a table, and returns a description of the change. */
export function mutate(bytes, { regions, addresses, pointerSize }, random) {
  const redirected = random.oneIn(4) && redirect(bytes, { regions, addresses }, random);
  if (redirected) return redirected;
  // Larger tables get more changes, though not in proportion.
  const weighted = regions.flatMap((region) => Array(Math.ceil(Math.sqrt(region.size) / 4)).fill(region));
  const { name, offset, size, stride } = random.pick(weighted);
  const anyEntry = () => offset + stride * random.below(Math.max(Math.floor(size / stride), 1));
  if (random.oneIn(12)) {
    const [a, b] = [anyEntry(), anyEntry()];
    const saved = Buffer.from(bytes.subarray(a, a + stride));
    bytes.copy(bytes, a, b, b + stride);
    saved.copy(bytes, b);
    return `${name}: swapped the entries at ${a - offset} and ${b - offset}`;
  }

  const width = Math.min(random.pick([1, 2, 4, 4, pointerSize, pointerSize]), stride);
  const at = offset + width * random.below(Math.max(Math.floor(size / width), 1));
  const read = (from) => Buffer.concat([bytes.subarray(from, from + width)], 8).readBigUInt64LE();
  const old = read(at);
  const value = random.pick([
    () => old ^ (1n << BigInt(random.below(8 * width))),
    () => old + BigInt(random.pick([1, -1]) * random.pick([1, 2, 4, 8, 16, 24, 4096])),
    () => BigInt(random.pick([0, 0, 1, random.below(40)])),
    () => read(anyEntry() + ((at - offset) % stride)),
    () => random.pick(addresses),
  ])();
  Buffer.from(BigUint64Array.of(value).buffer).copy(bytes, at, 0, width);
  return `${name}+${at - offset}: 0x${old.toString(16)} to 0x${read(at).toString(16)}`;
}

/** Blind changes mostly do nothing or crash. This gives another of `addresses` to a field that holds one of them. */
function redirect(bytes, { regions, addresses }, random) {
  const lowHalves = addresses.map((address) => Number(BigInt.asUintN(32, address)));
  const fields = regions.flatMap(({ name, offset, size }) =>
    Array.from({ length: size >> 2 }, (_, index) => ({ name, offset, at: offset + 4 * index })),
  );
  const holders = fields.filter(({ at }) => lowHalves.includes(bytes.readUInt32LE(at)));
  if (holders.length === 0) return undefined;
  const { name, offset, at } = random.pick(holders);
  const [old, value] = [bytes.readUInt32LE(at), random.pick(lowHalves)];
  bytes.writeUInt32LE(value, at);
  return `${name}+${at - offset}: 0x${old.toString(16)} to 0x${value.toString(16)}`;
}
