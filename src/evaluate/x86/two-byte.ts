// The general instructions of the two-byte opcode map.
import { multiply } from "./arithmetic.ts";
import { op, type X86Row } from "./notation.ts";
import { clobbersFirst, jumpIf, move, moveIf, moveSigned, nothing, setIf, trap } from "./semantics.ts";

// biome-ignore format: a table
export const twoByteRows = (): X86Row[] => [
  op("Jcc",       "0F 80+cc cd",   "Jz",    jumpIf),
  op("CMOVcc",    "0F 40+cc /r",   "Gv,Ev", moveIf),
  op("SETcc",     "0F 90+cc /r",   "Eb",    setIf),
  op("MOVZX",     "0F B6 /r",      "Gv,Eb", move),
  op("MOVZX",     "0F B7 /r",      "Gv,Ew", move),
  op("MOVSX",     "0F BE /r",      "Gv,Eb", moveSigned),
  op("MOVSX",     "0F BF /r",      "Gv,Ew", moveSigned),
  op("IMUL",      "0F AF /r",      "Gv,Ev", (i, target, source) => multiply(i, target, source, target)),

  op("UD2",       "0F 0B",         "",      trap),
  op("UD1",       "0F B9 /r",      "",      trap),
  op("UD0",       "0F FF /r",      "",      trap),

  op("ENDBR64",   "F3 0F 1E FA",   "",      nothing),
  op("ENDBR32",   "F3 0F 1E FB",   "",      nothing),
  op("RDSSP",     "F3 0F 1E /1",   "Ry",    clobbersFirst),
  op("NOP",       "0F 1E /r",      "",      nothing),
  op("NOP",       "0F 1F /r",      "",      nothing),
  op("NOP",       "0F 19 /r",      "",      nothing),
  op("NOP",       "0F 1A /r",      "",      nothing),
  op("NOP",       "0F 1B /r",      "",      nothing),
  op("NOP",       "0F 1C /r",      "",      nothing),
  op("NOP",       "0F 1D /r",      "",      nothing),
  op("PREFETCHh", "0F 18 /r",      "Mb",    nothing),
  op("PREFETCHW", "0F 0D /r",      "Mb",    nothing),
  op("LFENCE",    "NP 0F AE E8+i", "",      nothing),
  op("MFENCE",    "NP 0F AE F0+i", "",      nothing),
  op("SFENCE",    "NP 0F AE F8+i", "",      nothing),
];
