// The segments and sections, in the terms that all formats share.
import type { Memory, Section, Segment } from "../image.ts";
import type { MachO, MachOSectionHeader } from "./header.ts";

const VM_PROT = { READ: 1, WRITE: 2, EXECUTE: 4 } as const;
const S_ATTR = { PURE_INSTRUCTIONS: 0x80000000, SOME_INSTRUCTIONS: 0x400 } as const;
const CONSTANT_SECTION_NAME = /^__(const|cstring|literal\d+)$/;

export function readMemoryMap(macho: MachO): Memory {
  const { source, littleEndian, pointerSize } = macho;
  // __PAGEZERO only reserves addresses: it has no permissions and no bytes.
  const segments = macho.segments
    .filter(({ initprot, filesize, vmsize }) => vmsize > 0 && (initprot !== 0 || filesize > 0))
    .map(({ segname, vmaddr, vmsize, fileoff, filesize, initprot }): Segment => {
      if (filesize > 0) source.check(fileoff, filesize, `segment ${segname}`);
      return {
        name: segname,
        address: vmaddr,
        size: vmsize,
        offset: filesize > 0 ? fileoff : 0,
        fileSize: Math.min(filesize, vmsize),
        readable: (initprot & VM_PROT.READ) !== 0,
        writable: (initprot & VM_PROT.WRITE) !== 0,
        executable: (initprot & VM_PROT.EXECUTE) !== 0,
      };
    });
  return { source, littleEndian, pointerSize, segments, pagePadding: [] };
}

export function readSections(macho: MachO): Section[] {
  return macho.sections.map((section) => ({
    name: section.sectname,
    address: section.addr,
    size: section.size,
    holds: contentsKind(section),
  }));
}

function contentsKind({ sectname, flags }: MachOSectionHeader): Section["holds"] {
  if (flags & (S_ATTR.PURE_INSTRUCTIONS | S_ATTR.SOME_INSTRUCTIONS)) return "code";
  return CONSTANT_SECTION_NAME.test(sectname) ? "constants" : "other";
}
