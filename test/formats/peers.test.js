// Our readers against elfy and macho, on the fields that those get right.
import elfy from "elfy";
import macho from "macho";
import { expect, test } from "vitest";
import { readElf } from "../../formats/elf/header.ts";
import { readMachO } from "../../formats/macho/header.ts";
import { sampleBytes } from "../support/commands.js";
import { samples } from "../support/samples.js";
import { contentsOf, imageOf } from "./read.js";

const filesOf = (format) => samples.filter((sample) => sample.format === format).map(({ file }) => file);
const numbers = (object, names) => names.map((name) => Number(object[name]));

test.each(["elf", "macho"])("there are %s samples to compare", (format) => {
  expect(filesOf(format)).toContain(format === "elf" ? "x86_64.so" : "macos-x86_64");
});

// elfy throws on a file without section headers.
test.each(filesOf("elf").filter((file) => !file.includes("no-sections")))("elfy agrees on %s", (file) => {
  const image = imageOf(sampleBytes(file));
  const theirs = elfy.parse(sampleBytes(file));
  const { programs, sections } = theirs.body;
  expect([8 * image.pointerSize, image.littleEndian]).toEqual([Number(theirs.class), theirs.endian === "lsb"]);

  const { header, sectionHeaders } = readElf(image.source);
  const headerFields = ["entry", "phoff", "shoff", "flags", "phnum", "shnum", "shstrndx"];
  expect(numbers(header, headerFields)).toEqual(numbers(theirs, headerFields));
  expect(sectionHeaders.map((section) => numbers(section, ["addr", "offset", "size", "link", "info"]))).toEqual(
    sections.map((section) => numbers(section, ["addr", "off", "size", "link", "info"])),
  );
  expect(image.sections.map(({ name, holds }) => [name, holds === "code"])).toEqual(
    sections.filter(({ flags }) => flags.alloc).map(({ name, flags }) => [name, flags.execinstr === true]),
  );
  expect(
    image.segments.map((ours) => numbers(ours, ["address", "size", "fileSize", "writable", "executable"])),
  ).toEqual(
    programs
      .filter(({ type }) => type === "load")
      .map(({ vaddr, memsz, filesz, flags }) => [vaddr, memsz, filesz, flags.w ? 1 : 0, flags.x ? 1 : 0]),
  );
});

// macho reads no universal file, so it is given each slice. Its `fileoff` is wrong.
test.each(filesOf("macho"))("macho agrees on %s", (file) => {
  for (const { source, pointerSize, sections } of contentsOf(sampleBytes(file)).images) {
    const theirs = macho.parse(source.read(0, source.size));
    const ours = readMachO(source);
    const segments = theirs.cmds.filter(({ type }) => type?.startsWith("segment"));
    expect([8 * pointerSize, ours.header.ncmds]).toEqual([theirs.bits, theirs.ncmds]);

    const segmentFields = ["vmaddr", "vmsize", "filesize", "nsects"];
    expect(ours.segments.map((segment) => [segment.segname, ...numbers(segment, segmentFields)])).toEqual(
      segments.map((segment) => [segment.name, ...numbers(segment, segmentFields)]),
    );
    expect(sections.map(({ name, address, size }) => [name, Number(address), size])).toEqual(
      segments.flatMap((segment) => segment.sections).map(({ sectname, addr, size }) => [sectname, addr, size]),
    );
  }
});
