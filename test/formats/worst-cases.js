// Forged files on which a careless reader takes quadratic time or unbounded memory. Each grows with `n`.
import { deflateRawSync } from "node:zlib";
import { sampleBytes } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { arMember, arOf } from "./containers.js";
import {
  dynamicEntry,
  fields,
  loadCommands,
  loadHeader,
  peHeaders,
  put64,
  quads,
  sectionHeaders,
  times,
  u64,
  withLinkedit,
  withProgramHeaders,
  withSections,
  withSegment,
  withTable,
  words,
} from "./edit.js";

const RELA = [7, 8];
const INIT_ARRAY = [25, 27];
const FAR = 0x10000000;
const LC_DYLD_INFO_ONLY = 0x80000022;

const repeated = (count, bytes) => Buffer.alloc(count * bytes.length, bytes);
const relative = (address) => quads(address, 8, 0);
const emptySection = (address, size) => Buffer.concat([words(0, 8), quads(2, address, 0, size), Buffer.alloc(24)]);

/** The file with other symbols and names. */
function withSymbols(elf, symbols, names) {
  const copy = Buffer.concat([elf, symbols, names]);
  const symtab = sectionHeaders(copy).find((header) => header.readUInt32LE(4) === 2);
  quads(elf.length, symbols.length).copy(symtab, 24);
  quads(elf.length + symbols.length, names.length).copy(sectionHeaders(copy)[symtab.readUInt32LE(40)], 24);
  return copy;
}

function withConstructors(elf, count) {
  const copy = withSegment(elf, FAR, Buffer.alloc(8 * count));
  put64(dynamicEntry(copy, INIT_ARRAY[0]), 8, FAR);
  put64(dynamicEntry(copy, INIT_ARRAY[1]), 8, 8 * count);
  return copy;
}

/** A zip whose directory lists one deflate stream `copies` times, and says that it inflates to `size` bytes. */
function sharedStream(stream, size, copies) {
  const one = zip([["a", stream, { method: 0, size }]]);
  const [entry, end] = [one.subarray(-22 - 47, -22), one.subarray(-22)];
  entry.writeUInt16LE(8, 10);
  fields([2, copies], [2, copies], [4, copies * entry.length]).copy(end, 8);
  return Buffer.concat([one.subarray(0, -22 - 47), repeated(copies, entry), end]);
}

export const WORST_CASES = {
  "one endless symbol name": (n) => {
    const name = Buffer.concat([repeated(40_000, Buffer.from("FIPS_")), Buffer.of(0)]);
    return withSymbols(sampleBytes("x86_64.so"), Buffer.alloc(24), repeated(n / 10_000, name));
  },
  "many symbols in many sections": (n) => {
    const elf = sampleBytes("reloc-rela.so");
    const symbols = repeated(n, Buffer.concat([words(1, 0x10012), quads(0, 0)]));
    const sections = times(n / 2, (index) => emptySection(FAR + index, 1));
    return withSections(withSymbols(elf, symbols, Buffer.from("\0a\0")), sections);
  },
  "many constructors in many segments": (n) => {
    const segments = times(1000, (index) => loadHeader({ address: 2 * FAR + 2 * index, size: 1 }));
    return withProgramHeaders(withConstructors(sampleBytes("x86_64-stripped.so"), n), segments);
  },
  "many relocations at one place": (n) =>
    withTable(withConstructors(sampleBytes("x86_64-stripped.so"), 2048), RELA, RELA, repeated(n, relative(FAR))),
  "a relocation in every page": (n) =>
    withTable(sampleBytes("x86_64.so"), RELA, RELA, Buffer.concat(times(n, (index) => relative(FAR + index * 0x4000)))),
  "one endless bound name": (n) =>
    withLinkedit(sampleBytes("macos-x86_64"), LC_DYLD_INFO_ONLY, 16, Buffer.alloc(200 * n, 0x40)),
  "many binds through a looping export trie": (n) => {
    const binds = Buffer.concat([Buffer.from("\x40_a\0\x70\xc8\x20", "latin1"), repeated(n / 10, Buffer.of(0x90))]);
    const trie = Buffer.concat([Buffer.of(0, 1, 0, 0), Buffer.alloc(10 * n)]);
    return withLinkedit(
      withLinkedit(sampleBytes("reloc-bind.dylib"), LC_DYLD_INFO_ONLY, 16, binds),
      LC_DYLD_INFO_ONLY,
      40,
      trie,
    );
  },
  "many segments that share their chains": (n) => {
    const [count, pages] = [1000, Math.min(n, 0xffff)];
    const macho = sampleBytes("reloc-chained.dylib");
    const text = loadCommands(macho)[0].subarray(8, 64);
    const segment = Buffer.concat([words(0x19, 72), text, words(0, 0)]);
    const starts = Buffer.concat([
      fields([4, 0], [2, 4096], [2, 2], [8, 0], [4, 0], [2, pages]),
      Buffer.alloc(2 * pages, 0xff),
    ]);
    const data = Buffer.concat([words(0, 8, count), repeated(count, words(4 + 4 * count)), starts]);
    const commands = Buffer.concat([repeated(count, segment), words(0x80000034, 16, 48 + 72 * count, data.length)]);
    return Buffer.concat([macho.subarray(0, 16), words(count + 1, commands.length, 0, 0), commands, data]);
  },
  "many heads of constructor lists among many relocations": (n) => {
    const pe = sampleBytes("reloc-aslr-x86.dll");
    const pages = n / 200;
    const heads = repeated(pages, Buffer.concat([words(-1), Buffer.alloc(0x4000 - 4)]));
    const blocks = times(pages, (page) =>
      Buffer.concat([words(0x100000 + page * 0x4000, 8200), Buffer.alloc(8192, 0x30)]),
    );
    const added = Buffer.concat([heads, ...blocks]);
    const start = Buffer.concat([pe, Buffer.alloc(-pe.length & 511)]);
    const copy = Buffer.concat([start, added]);
    const { section, directories } = peHeaders(copy);
    Buffer.concat([Buffer.from(".rdata\0\0"), words(added.length, 0x100000, added.length, start.length)]).copy(
      section(".reloc"),
    );
    words(0x100000 + heads.length, added.length - heads.length).copy(directories[5]);
    return copy;
  },
  "an object with many sections and an endless accessor": (n) => {
    const object = sampleBytes("x86_64-pie-fipscanister.o");
    const text = sectionHeaders(object)[1];
    Buffer.of(0xeb, 0xfe).copy(object, u64(text, 24));
    const symbol = Buffer.concat([words(1, 0x10012), quads(0, 0)]);
    return withSections(
      withSymbols(object, symbol, Buffer.from("\0FIPS_text_start\0")),
      times(n, () => emptySection(0, 1)),
    );
  },
  "many empty archive members": (n) => arOf([repeated(n, arMember("a/", Buffer.alloc(0)))]),
  "many zip members that understate one stream": (n) => sharedStream(deflateRawSync(Buffer.alloc(1 << 20)), 1, n / 2),
  "many zip members that share one stream of empty blocks": (n) =>
    sharedStream(repeated(4 * n, Buffer.of(0, 0, 0, 0xff, 0xff)), 100, n / 2),
};
