// What LLVM's tools print about a file, as rows to compare with ours. Only version 16 lists chained fixups.
import { step } from "../../samples/toolchain/tools.js";

const readobj = (...args) => step(["llvm-readobj-16", ...args]);
const rows = (text, pattern) => Array.from(text.matchAll(pattern), (match) => match.slice(1));
const hex = (digits) => BigInt(`0x${digits}`);

/** The blocks `Name { Key: value ... }`, each as an object with the first word of each value, and its `text`. */
function blocks(text, name) {
  return rows(text, new RegExp(`^( *)${name} \\{\\n([\\s\\S]*?)^\\1\\}`, "gm")).map(([, body]) => ({
    ...Object.fromEntries(rows(body, /^ *(\w+): (\S*)/gm).reverse()),
    text: body,
  }));
}

export async function elfFacts(path) {
  const text = await readobj("--program-headers", "--sections", path);
  const symbols = async (option) => {
    const table = await step(["llvm-readelf-16", option, path]);
    const wanted = option === "--symbols" ? (table.split("'.symtab'")[1] ?? "") : table;
    return rows(wanted, /^ *\d+: (\w+) +\d+ (?:NOTYPE|OBJECT|FUNC) .* (\w+) (\S+)$/gm)
      .filter(([, section]) => section !== "UND")
      .map(([value, , name]) => [option === "--symbols" ? name : name.replace(/@.*/, ""), hex(value)]);
  };
  // Packed tables are listed by their sections alone.
  const relocations = await readobj(text.includes("Section {") ? "--relocations" : "--dyn-relocations", path);
  return {
    segments: blocks(text, "ProgramHeader")
      .filter(({ Type }) => Type === "PT_LOAD")
      .map(({ VirtualAddress, Offset, FileSize, text }) => [
        BigInt(VirtualAddress),
        FileSize === "0" ? 0 : Number(Offset),
        FileSize,
        text.includes("PF_W"),
        text.includes("PF_X"),
      ]),
    sections: blocks(text, "Section")
      .filter(({ text }) => text.includes("SHF_ALLOC"))
      .map(({ Name, Address, Size }) => [Name, BigInt(Address), Size]),
    symbols: await symbols("--symbols"),
    dynamicSymbols: await symbols("--dyn-symbols"),
    relocations: rows(relocations, /^ +0x(\w+) (R_\w+)/gm)
      .filter(([, type]) => !type.endsWith("_NONE"))
      .map(([address, type]) => [hex(address), type.replace(/.*_RELATIVE$/, "RELATIVE")]),
  };
}

export async function machOFacts(path, arch) {
  const dump = (option) => step(["llvm-objdump-16", "--macho", `--arch=${arch}`, option, path]);
  const headers = await dump("--private-headers");
  const bare = (name) => name.replace(/^_/, "");
  // LLVM counts a fixup's offset from its segment's first section, which in __TEXT comes after the header.
  const [start, first] = /segname __TEXT\s+vmaddr (\w+)[\s\S]*? addr (\w+)/.exec(headers).slice(1).map(BigInt);
  const place = (segment, at) => hex(at) - (segment === "__TEXT" ? first - start : 0n);
  const listed = async (type) =>
    rows(await dump(`--${type.replace(" ", "-")}`), /^(__\w+) +\w+ +0x(\w+)/gm).map(([segment, at]) => [
      place(segment, at),
      type,
      "",
    ]);
  const segment = /vmaddr (\w+)\s+vmsize \w+\s+fileoff (\d+)\s+filesize (\d+)\s+maxprot \S+\s+initprot r(.)(.)/g;
  const chained = rows(await dump("--dyld-info"), /^(__\w+) +\w+ +0x(\w+) +\w+ +(\w+) .*?(\w+)$/gm);
  return {
    segments: rows(headers, segment).map(([at, offset, size, w, x]) => [
      BigInt(at),
      offset,
      size,
      w === "w",
      x === "x",
    ]),
    sections: rows(headers, /sectname (\S+)\s+segname \S+\s+addr (\w+)\s+size (\w+)/g).map(([name, at, size]) => [
      name,
      BigInt(at),
      Number(size),
    ]),
    symbols: rows(await step(["llvm-nm-16", `--arch=${arch}`, path]), /^(\w+) [tdsb] (\S+)$/gim).map(([at, name]) => [
      bare(name),
      hex(at),
    ]),
    exports: rows(await dump("--exports-trie"), /^0x(\w+) +(\S+)/gm).map(([at, name]) => [bare(name), hex(at)]),
    fixups: [
      ...(await Promise.all(["rebase", "bind", "lazy bind", "weak bind"].map(listed))).flat(),
      ...chained.map(([segment, at, type, target]) => [
        place(segment, at),
        `chained ${type}`,
        type === "rebase" ? BigInt(target) : "",
      ]),
    ],
    functionStarts: rows(await dump("--function-starts"), /^([0-9a-f]+)$/gm).map(([at]) => [hex(at)]),
  };
}

export async function peFacts(path) {
  const text = await readobj(
    "--file-headers",
    "--sections",
    "--symbols",
    "--coff-exports",
    "--coff-imports",
    "--coff-basereloc",
    path,
  );
  const base = BigInt(/ImageBase: (\w+)/.exec(text)[1]);
  const sections = blocks(text, "Section").map((section) => ({
    ...section,
    at: base + BigInt(section.VirtualAddress),
  }));
  const prefix = text.includes("Arch: i386") ? /^_/ : /^/;
  const pointerSize = text.includes("AddressSize: 64bit") ? 8 : 4;
  const moves = blocks(text, "Entry").filter(({ Type }) => Type !== "ABSOLUTE" && !text.includes("RELOCS_STRIPPED"));
  return {
    segments: sections.map(({ at, PointerToRawData, RawDataSize, text }) => [
      at,
      Number(PointerToRawData),
      RawDataSize,
      text.includes("MEM_WRITE"),
      text.includes("MEM_EXECUTE"),
    ]),
    sections: sections.map(({ Name, at, VirtualSize }) => [Name, at, Number(VirtualSize)]),
    symbols: blocks(text, "Symbol").flatMap(({ Name, Value, StorageClass, text }) => {
      const section = sections[/Section: .*\((-?\d+)\)/.exec(text)[1] - 1];
      return section && /^(External|Static)$/.test(StorageClass)
        ? [[Name.replace(prefix, ""), section.at + BigInt(Value)]]
        : [];
    }),
    exports: blocks(text, "Export")
      .filter(({ Name }) => Name)
      .map(({ Name, RVA }) => [Name, base + BigInt(RVA)]),
    relocations: [
      ...moves.map(({ Type, Address }) => [
        base + BigInt(Address),
        `IMAGE_REL_BASED_${Type.replace("ARM_MOV32(T)", "THUMB_MOV32")}`,
      ]),
      ...blocks(text, "Import").flatMap(({ ImportAddressTableRVA, text }) =>
        rows(text, /Symbol:/g).map((_, index) => [
          base + BigInt(ImportAddressTableRVA) + BigInt(index * pointerSize),
          "import slot",
        ]),
      ),
    ],
  };
}
