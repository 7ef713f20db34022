// One change for each rule of the loader models, to a file that a linker wrote. Each must be named by the model.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readContents } from "../../formats/index.ts";
import { readLoaderModel } from "../../formats/linking.ts";
import { offsetOf } from "../../formats/memory.ts";
import { bytesSource } from "../../formats/source.ts";
import { ElfEditor } from "../provenance/elf-editor.js";
import { sampleBytes } from "../support/commands.js";
import {
  dynamicEntry,
  loadCommand,
  loadCommands,
  peHeaders,
  programHeaders,
  put64,
  quads,
  u64,
  words,
} from "./edit.js";

const fixture = (name) => readFileSync(new URL(`../provenance/fixtures/built/${name}`, import.meta.url));
const imageOf = (bytes) => readContents(bytesSource(bytes)).images[0];
const modelOf = (bytes) => readLoaderModel(imageOf(bytes));

/** Returns a function that adds a test. `open` gives what `change` edits, which has the file's `bytes`. */
function refusals(open) {
  return (title, reason, change, name) =>
    test(title, () => {
      const file = open(name);
      expect(modelOf(file.bytes).unmodelled.join("\n")).not.toMatch(reason);
      change(file);
      expect(modelOf(file.bytes).unmodelled.join("\n")).toMatch(reason);
    });
}

test.each(["library", "program", "aarch64", "macos", "mingw"])("the unchanged %s is modelled", (name) => {
  expect(modelOf(fixture(name)).unmodelled).toEqual([]);
});

describe("ELF", () => {
  const PT = { LOAD: 1, DYNAMIC: 2, INTERP: 3, PHDR: 6, GNU_STACK: 0x6474e551 };
  const DT = {
    RELA: 7,
    RELASZ: 8,
    RELAENT: 9,
    PLTGOT: 3,
    FINI: 13,
    INIT: 12,
    REL: 17,
    PLTREL: 20,
    FLAGS_1: 0x6ffffffb,
  };
  const [RELACOUNT, GNU_HASH, AUXILIARY, ANDROID_RELA] = [0x6ffffff9, 0x6ffffef5, 0x7ffffffd, 0x60000011];
  const R_X86_64 = { COPY: 5, JUMP_SLOT: 7, RELATIVE: 8, TLSDESC: 36, SIZE64: 33 };
  const open = (name = "library") => new ElfEditor(fixture(name));
  const refuses = refusals(open);
  const headers = ({ bytes }, type) => programHeaders(bytes).filter((header) => header.readUInt32LE() === type);
  const header = (file, type) => headers(file, type).at(-1);
  const table = (file, name) => file.at(file.section(name).address);
  const dynamicSymbol = (file, name) => file.bytes.subarray(file.symbol(name, ".dynsym").entry);
  const retag = (tag) => (file) => file.replaceDynamicTag(DT.FINI, tag);
  const spare = (changes) => (file) => file.editRelocation("app_spare_pointer", changes);

  refuses("an unknown program header", /header of type 0x6474e5ff/, (file) =>
    header(file, PT.GNU_STACK).writeUInt8(0xff),
  );
  refuses("a second PT_DYNAMIC", /more than one PT_DYNAMIC/, (file) =>
    header(file, PT.DYNAMIC).copy(header(file, PT.GNU_STACK)),
  );
  refuses("no PT_DYNAMIC", /no PT_DYNAMIC/, (file) => header(file, PT.DYNAMIC).writeUInt32LE(0));
  refuses("a PT_DYNAMIC at another offset", /do not give the same bytes/, (file) =>
    put64(header(file, PT.DYNAMIC), 8, 0),
  );
  refuses("a PT_DYNAMIC that is cut short", /does not end in DT_NULL/, (file) =>
    put64(header(file, PT.DYNAMIC), 32, 16),
  );
  refuses(
    "an interpreter of the vendor's",
    /names \/evil/,
    (file) => table(file, ".interp").write("/evil\0"),
    "program",
  );
  refuses(
    "relocations that nothing applies",
    /but no PT_INTERP/,
    (file) => header(file, PT.INTERP).writeUInt32LE(0),
    "program",
  );
  refuses("a false PT_PHDR", /PT_PHDR is not where/, (file) => put64(header(file, PT.PHDR), 16, 0x400000), "program");
  refuses("a PT_LOAD out of order", /starts before the end/, (file) =>
    headers(file, PT.LOAD)[1].copy(header(file, PT.GNU_STACK)),
  );
  refuses("an empty PT_LOAD on a page that is in use", /different bytes to one page/, (file) => {
    const end = u64(header(file, PT.LOAD), 16) + u64(header(file, PT.LOAD), 40);
    Buffer.concat([words(PT.LOAD, 6), quads(end % 4096, end, end, 0, 0, 4096)]).copy(header(file, PT.GNU_STACK));
  });
  refuses("zero fill that is read-only", /zero fill in read-only/, (file) => header(file, PT.LOAD).writeUInt32LE(4, 4));

  refuses("a filter library", /has DT_AUXILIARY/, retag(AUXILIARY));
  refuses("an unknown tag", /dynamic tag 0x70000000/, retag(0x70000000));
  refuses("a repeated tag", /more than one DT_INIT/, retag(DT.INIT));
  refuses("unknown flags", /DT_FLAGS_1 with the value/, retag(DT.FLAGS_1));
  refuses("a size without its table", /DT_RELASZ but no DT_RELA/, (file) => file.removeDynamicTag(DT.RELA));
  refuses("another size of entry", /DT_RELAENT with the value/, (file) => file.setDynamicValue(DT.RELAENT, 48));
  refuses("DT_REL on x86-64", /only some loaders apply/, retag(DT.REL));
  refuses("DT_PLTREL of the other kind", /DT_PLTREL with the value/, (file) => file.setDynamicValue(DT.PLTREL, DT.REL));
  refuses("Android's table beside glibc", /but it needs libc.so.6/, retag(ANDROID_RELA));
  refuses("too many relative relocations", /DT_RELACOUNT is/, (file) =>
    file.setDynamicValue(RELACOUNT, u64(dynamicEntry(file.bytes, RELACOUNT), 8) + 1),
  );

  refuses("no hash table", /neither DT_GNU_HASH/, (file) => file.removeDynamicTag(GNU_HASH));
  refuses("a Bloom filter that hides symbols", /DT_GNU_HASH does not lead to/, (file) =>
    table(file, ".gnu.hash").fill(0, 16, 24),
  );
  refuses("a shift that loaders differ on", /a shift of 40/, (file) => table(file, ".gnu.hash").writeUInt32LE(40, 12));
  refuses("two symbols of one name", /more than one dynamic symbol exported/, (file) =>
    dynamicSymbol(file, "exported").copy(dynamicSymbol(file, "exported_only"), 0, 0, 4),
  );
  refuses("an import with a value", /does not lead to the symbol puts/, (file) =>
    put64(dynamicSymbol(file, "puts"), 8, 0x1000),
  );
  refuses("a relocation against a local symbol", /against the symbol exported/, (file) =>
    dynamicSymbol(file, "exported").writeUInt8(2, 4),
  );
  refuses("a relocation against a hidden symbol", /against the symbol exported/, (file) =>
    dynamicSymbol(file, "exported").writeUInt8(2, 5),
  );

  refuses("a relocation of an unknown type", /\(type 33\)/, spare({ type: R_X86_64.SIZE64 }));
  refuses("a JUMP_SLOT outside DT_JMPREL", /in the wrong table/, spare({ type: R_X86_64.JUMP_SLOT }));
  refuses("a relative relocation with a symbol", /with a symbol/, spare({ symbol: "puts" }));
  refuses("a copy relocation in a library", /in a library/, spare({ type: R_X86_64.COPY, symbol: "exported_data" }));
  refuses("a relocation of code", /outside writable memory/, spare({ offset: "helper" }));
  refuses("an addend on a GOT entry", /with an addend/, (file) =>
    file.editRelocation(file.lazyGotEntry("call_puts"), { addend: 8 }),
  );
  refuses("a TLS descriptor, which is two words", /more than once/, (file) =>
    file.editRelocation("app_pointer", { type: R_X86_64.TLSDESC }),
  );
  refuses("a relocation of the dynamic section", /more than once \(the dynamic section/, (file) =>
    file.editRelocation("app_spare_pointer", { offset: file.section(".dynamic").address + 8 }),
  );
  refuses("a relocation of the symbol table", /writes into DT_SYMTAB/, (file) =>
    file.editRelocation("app_spare_pointer", { offset: file.section(".dynsym").address + 32 }),
  );
  refuses("a GOT[1] as prelink leaves it", /GOT\[1\] that is not zero/, (file) =>
    put64(table(file, ".got.plt"), 8, 0x1000),
  );
  refuses("a JUMP_SLOT outside the GOT", /not for its GOT entry/, (file) =>
    file.editRelocation(file.lazyGotEntry("call_puts"), { offset: "app_buffer" }),
  );
  refuses(
    "JUMP_SLOTs out of order, where the binder goes by the order",
    /entry 0 of DT_JMPREL/,
    (file) => {
      const entries = table(file, ".rela.plt");
      Buffer.concat([entries.subarray(24, 48), entries.subarray(0, 24)]).copy(entries);
    },
    "aarch64",
  );

  test("a copy relocation is as long as its symbol", () => {
    const file = open("program");
    put64(dynamicSymbol(file, "stderr"), 16, 40);
    const start = BigInt(file.symbol("stderr", ".dynsym").value);
    expect(modelOf(file.bytes).otherWrites).toContainEqual({
      start,
      end: start + 40n,
      what: "the target of R_X86_64_COPY",
    });
  });

  test("a definition with a hidden version has no address", () => {
    const file = open();
    expect(modelOf(file.bytes).lookUp("exported")).toMatchObject([{ address: BigInt(file.address("exported")) }]);
    table(file, ".gnu.version").writeUInt16LE(0x8001, 2 * file.symbol("exported", ".dynsym").index);
    expect(modelOf(file.bytes).lookUp("exported")).toMatchObject([{ address: undefined }]);
  });

  test("exports are found through the hash table, and not through the section headers", () => {
    const file = open();
    put64(file.bytes, file.section(".dynsym").header + 32, 24);
    expect(imageOf(file.bytes).linkage().exports(["exported"]).size).toBe(1);
    expect(imageOf(file.bytes).symbolTables.at(-1).find(["exported"])).toHaveLength(1);
    table(file, ".gnu.hash").fill(0, 16, 16 + 8 * table(file, ".gnu.hash").readUInt32LE(8));
    expect(imageOf(file.bytes).linkage().exports(["exported"]).size).toBe(0);
  });

  test.each(["library", "program"])("a %s whose section headers say that it has no code is still one", (name) => {
    const file = open(name);
    const { kind } = imageOf(file.bytes);
    for (const section of [".init", ".plt", ".plt.got", ".text", ".fini"]) {
      if (file.section(section)) file.setSectionType(section, 8);
    }
    expect(imageOf(file.bytes)).toMatchObject({ kind, sections: [] });
  });
});

describe("Mach-O", () => {
  const LC = {
    UUID: 0x1b,
    DYLD_ENVIRONMENT: 0x27,
    FUNCTION_STARTS: 0x26,
    DYLD_INFO_ONLY: 0x80000022,
    CHAINED: 0x80000034,
  };
  const TABLES = { bind: 16, "weak bind": 24, "lazy bind": 32 };
  const open = (name = "variety-arm64.dylib") => ({ bytes: sampleBytes(name) });
  const refuses = refusals(open);
  const CHAINED = "macos-arm64-chained";
  const segment = ({ bytes }, name) =>
    loadCommands(bytes).find((command) => command.toString("latin1", 8).startsWith(`${name}\0`));
  const section = ({ bytes }, name) => bytes.subarray(bytes.indexOf(`${name}\0`));
  const chainStarts = ({ bytes }) => {
    const data = bytes.subarray(loadCommand(bytes, LC.CHAINED).readUInt32LE(8));
    const starts = data.subarray(data.readUInt32LE(4));
    const offsets = Array.from({ length: starts.readUInt32LE() }, (_, index) => starts.readUInt32LE(4 + 4 * index));
    return starts.subarray(offsets.find(Boolean));
  };
  /** Binds the first pointer of __DATA_CONST, which leads to sample_strong. The opcodes replace the symbol table. */
  const bindTo = (table, name) => (file) => {
    const offset = loadCommand(file.bytes, 2).readUInt32LE(8);
    const size = file.bytes.write(`\x40${name}\0\x51\x71\0\x90\0`, offset, "latin1");
    words(offset, size).copy(loadCommand(file.bytes, LC.DYLD_INFO_ONLY), TABLES[table]);
  };

  refuses("MH_FORCE_FLAT", /header flags 0x100/, ({ bytes }) => bytes.writeUInt8(1, 25));
  refuses("an arm64 program that is not PIE", /no MH_PIE/, ({ bytes }) => bytes.writeUInt8(0, 26), CHAINED);
  refuses("a command that sets dyld's variables", /load command 0x27/, ({ bytes }) =>
    loadCommand(bytes, LC.UUID).writeUInt32LE(LC.DYLD_ENVIRONMENT),
  );
  refuses(
    "a command without LC_REQ_DYLD",
    /load command 0x34/,
    ({ bytes }) => loadCommand(bytes, LC.CHAINED).writeUInt8(0, 3),
    CHAINED,
  );
  refuses("a repeated command", /0x26 more than once/, ({ bytes }) =>
    loadCommand(bytes, LC.UUID).writeUInt32LE(LC.FUNCTION_STARTS),
  );
  refuses("both kinds of fixups", /exactly one of/, ({ bytes }) =>
    loadCommand(bytes, LC.FUNCTION_STARTS).writeUInt32LE(LC.CHAINED),
  );
  refuses("two export tries", /two export tries/, ({ bytes }) =>
    loadCommand(bytes, LC.FUNCTION_STARTS).writeUInt32LE(0x80000033),
  );
  refuses(
    "another dynamic linker",
    /names \/tmp\/lib\/dyld/,
    ({ bytes }) => bytes.write("/tmp", bytes.indexOf("/usr/lib/dyld")),
    CHAINED,
  );
  refuses("a segment that ends within a page", /whole pages/, (file) => put64(segment(file, "__DATA"), 48, 0x40));
  refuses("overlapping segments", /starts before the end of __DATA_CONST/, (file) =>
    put64(segment(file, "__DATA_CONST"), 32, 0x8000),
  );
  refuses("a segment that the kernel decrypts", /flags 0x8 on segment/, (file) =>
    segment(file, "__DATA").writeUInt32LE(8, 68),
  );
  refuses("a table outside __LINKEDIT", /not within __LINKEDIT/, (file) => put64(segment(file, "__LINKEDIT"), 48, 1));
  refuses("interposing, by type", /__data of type 0xd/, (file) => section(file, "__data").writeUInt8(0xd, 64));
  refuses("interposing, by name", /section __interpose/, (file) => section(file, "__data").write("__interpose"));
  refuses("overlapping sections", /overlaps another/, (file) => put64(section(file, "__data"), 40, 0x1000));
  refuses(
    "chains for another address",
    /give it the offset 0x100000/,
    (file) => put64(chainStarts(file), 8, 0x100000),
    "reloc-chained.dylib",
  );
  refuses(
    "chains in odd pages",
    /pages of 8192 bytes/,
    (file) => chainStarts(file).writeUInt16LE(8192, 4),
    "reloc-chained.dylib",
  );
  refuses("two binds of one pointer", /more than once/, (file) => {
    for (const table of ["bind", "lazy bind"]) bindTo(table, "_sample_strong")(file);
  });
  refuses(
    "a weak bind on a pointer to something else",
    /weak bind of sample_weak/,
    bindTo("weak bind", "_sample_weak"),
  );

  test("a weak bind on a pointer to the same function is modelled, and lets a later file override it", () => {
    const file = open();
    expect(modelOf(file.bytes).lookUp("sample_strong")).toMatchObject([{ isWeak: false }]);
    bindTo("weak bind", "_sample_strong")(file);
    expect(modelOf(file.bytes).lookUp("sample_strong")).toMatchObject([{ isWeak: true }]);
    expect(modelOf(file.bytes).unmodelled).toEqual([]);
  });

  test("every section of constructors is run", () => {
    const file = open();
    const before = imageOf(file.bytes).constructors().pointers;
    const pointers = segment(file, "__DATA_CONST").subarray(72);
    pointers.writeUInt8(9, 64);
    const after = imageOf(file.bytes).constructors().pointers;
    expect([after.length, after.slice(4)]).toEqual([4 + before.length, before]);
  });
});

describe("PE", () => {
  const DIRECTORY = { EXPORT: 0, IMPORT: 1, BASE_RELOCATION: 5, TLS: 9, LOAD_CONFIG: 10, BOUND_IMPORT: 11 };
  function open() {
    const bytes = fixture("mingw");
    const [image, headers] = [imageOf(bytes), peHeaders(bytes)];
    const at = (rva) => bytes.subarray(offsetOf(image, image.base + BigInt(rva)));
    const table = (name) => at(headers.directories[DIRECTORY[name]].readUInt32LE());
    return { bytes, base: image.base, at, table, ...headers };
  }
  const refuses = refusals(open);
  /** The unused end of .data's last sector. */
  const SPARE = 0x3100;
  const withLoadConfig = (file, offset, value) => {
    words(SPARE, 256).copy(file.directories[DIRECTORY.LOAD_CONFIG]);
    put64(file.at(SPARE), offset, value);
  };

  refuses("a native DLL", /subsystem 1/, ({ optional }) => optional.writeUInt16LE(1, 68));
  refuses("a short SizeOfImage", /SizeOfImage/, ({ optional }) => optional.writeUInt32LE(0x2000, 56));
  refuses("a flat mapping", /differ on which bytes/, ({ optional }) => optional.writeUInt32LE(0x200, 32));
  refuses("overlapping sections", /starts before the end/, ({ section }) => section(".data").writeUInt32LE(0x2000, 8));
  refuses("a section that ends within a sector", /section .data holds/, ({ section }) =>
    section(".data").writeUInt32LE(8, 16),
  );
  refuses("bound imports", /bound import directory/, ({ directories }) =>
    words(0x300, 8).copy(directories[DIRECTORY.BOUND_IMPORT]),
  );
  refuses("a time stamp on an import", /bound imports/, ({ table }) => table("IMPORT").writeInt32LE(-1, 4));
  refuses("a directory of no size", /TLS directory has an address/, ({ directories }) =>
    directories[DIRECTORY.TLS].writeUInt32LE(0, 4),
  );
  refuses("half of a last import descriptor", /where the import table ends/, ({ table }) =>
    table("IMPORT").writeUInt32LE(0, 12),
  );
  refuses("two imports in one slot", /more than once/, ({ table }) =>
    table("IMPORT").copy(table("IMPORT"), 36, 16, 20),
  );
  refuses("exports out of order", /not sorted/, ({ table, at }) => {
    const names = at(table("EXPORT").readUInt32LE(32));
    names.copy(names, 0, 8, 12);
  });
  refuses("a base relocation of half a pointer", /HIGHLOW/, ({ table }) => {
    const entry = table("BASE_RELOCATION").subarray(8);
    entry[1] = (entry[1] & 0xf) | 0x30;
  });
  refuses("a base relocation of the import table", /writes into the import table/, ({ table, directories }) => {
    words(directories[DIRECTORY.IMPORT].readUInt32LE()).copy(table("BASE_RELOCATION"));
    table("BASE_RELOCATION").writeUInt16LE(0xa000, 8);
  });
  refuses("dynamic value relocations", /DynamicValueRelocTable in/, (file) => withLoadConfig(file, 192, 1));
  refuses("a cookie's address that is not relocated", /SecurityCookie at/, (file) =>
    withLoadConfig(file, 88, file.base),
  );

  test.each([
    ["AddressOfIndex", 4n, (file, address) => put64(file.table("TLS"), 16, address)],
    ["SecurityCookie", 8n, (file, address) => withLoadConfig(file, 88, address)],
    ["GuardCFDispatchFunctionPointer", 8n, (file, address) => withLoadConfig(file, 120, address)],
    ["pseudo-relocation", 4n, (file) => words(0, 0, 1, 0x9000, 0x3020, 32).copy(file.at(SPARE))],
  ])("what %s leads to is written", (name, size, change) => {
    const file = open();
    const start = file.base + 0x3020n;
    change(file, start);
    expect(modelOf(file.bytes).otherWrites).toContainEqual({
      start,
      end: start + size,
      what: expect.stringContaining(name),
    });
  });

  test("a DLL without an entry point runs no constructors", () => {
    const { bytes, optional } = open();
    expect(imageOf(bytes).constructors().pointers).not.toEqual([]);
    optional.writeUInt32LE(0, 16);
    expect(imageOf(bytes).constructors().pointers).toEqual([]);
  });
});
