// Turns the notation of Intel's manual (volume 2, section 3.1.1) into rows for the shared matcher.
//
//   NP 66 F2 F3      the prefix that selects this instruction; a row that names none takes any
//   VEX              it has a VEX prefix; a name that starts with (V) may have one. EVEX counts as VEX.
//   REX.B            that bit is set
//   0F 0F38 0F3A     the opcode map
//   B8+rd 70+cc      the opcode, with a register or a condition in its low bits
//   /r /4 FA D8+i    ModRM: any, with 4 in its reg field, this very byte, or one with an x87 register
//   ib iw id cb cd   the immediate, whose size the decoder takes from opcode-maps.ts
import { field } from "../bits.ts";
import { InstructionTable, type Row } from "../table.ts";
import { type Instruction, REX_B } from "./decode.ts";
import { MAP, VARIANT } from "./opcode-maps.ts";
import { type Locator, locatorOf, type Operand, OTHER } from "./operands.ts";

export type Semantics = (i: Instruction, first: Operand, second: Operand, third: Operand) => void;

const ENCODING =
  /^(?<vex>VEX\.)?(?<rexB>REX\.B )?(?:(?<variant>NP|66|F2|F3)[ .])?(?:(?<map>0F|0F38|0F3A) )?(?<opcode>\w\w(?:\+r|\+cc)?)[bd]?(?: (?<modRm>\/.|[C-F]\S+))?/;
/** Extracts only the opcode, to index the rows: the first byte that is neither a prefix nor a map's escape. */
const OPCODE = /^(?:VEX\.|REX\.B |(?:NP|66|F2|F3)[ .])*(?:0F\w* )?(\w\w(?:\+r|\+cc)?)/;
/** Operands that ModRM must give as memory, or as a register. */
const MEMORY_ONLY = /\bM/;
const REGISTER_ONLY = /\b[NRU]/;
/** LOCK makes any other instruction invalid, and these too unless they write to memory. */
const LOCKABLE = /^(ADC|ADD|AND|BT[CRS]|CMPXCHG.*|DEC|INC|NEG|NOT|OR|SBB|SUB|XADD|XCHG|XOR)$/;

/**
 * x86 instructions vary in length, so rows are matched against a fixed 22-bit summary. From the top: VEX (1 bit), REX.B
 * (1), variant (2), map (3), opcode (8), whether rm is a register (1), reg (3), rm (3).
 */
export function matchKeyOf(i: Instruction): number {
  const prefixes = (i.vex ? 8 : 0) | (i.rex & REX_B ? 4 : 0) | i.variant;
  const modRm = (i.address === undefined ? 64 : 0) | ((i.reg % 8) << 3) | (i.rm % 8);
  const map = Math.min(i.map, MAP.reserved);
  return (prefixes << 18) | (map << 15) | (i.opcode << 7) | modRm;
}

/** Its notation is read on first use. */
export class X86Row implements Row<Instruction> {
  readonly name: string;
  readonly encoding: string;
  readonly operands: string;
  private readonly action: Semantics;
  private locators: readonly Locator[] | undefined;

  constructor(name: string, encoding: string, operands: string, action: Semantics) {
    this.name = name;
    this.encoding = encoding;
    this.operands = operands;
    this.action = action;
  }

  get pattern(): string {
    return patternOf(this.name, this.encoding, this.operands);
  }

  semantics(i: Instruction): void {
    this.locators ??= this.operands ? this.operands.split(",").map(locatorOf) : [];
    const first = this.locators[0]?.(i) ?? OTHER;
    const second = this.locators[1]?.(i) ?? OTHER;
    const third = this.locators[2]?.(i) ?? OTHER;
    if (i.isLocked && !(first.kind === "memory" && LOCKABLE.test(this.name))) i.m.trap();
    this.action(i, first, second, third);
  }
}

export function op(name: string, encoding: string, operands: string, semantics: Semantics): X86Row {
  return new X86Row(name, encoding, operands, semantics);
}

/** Only a few of the many opcodes are ever needed, so each gets its own small table on first use. */
export class OpcodeTable extends InstructionTable<Instruction> {
  override readonly rows: () => readonly X86Row[];
  private index: ReadonlyMap<string, readonly X86Row[]> | undefined;
  private readonly tables: InstructionTable<Instruction>[] = [];

  constructor(rows: () => readonly X86Row[]) {
    super(rows);
    this.rows = rows;
  }

  override match(word: number): ReturnType<InstructionTable<Instruction>["match"]> {
    const opcode = field(word, 7, 8);
    this.tables[opcode] ??= this.tableFor(opcode);
    return this.tables[opcode].match(word);
  }

  /** A row for exactly this opcode comes before one with a register or a condition in the opcode's low bits. */
  private tableFor(opcode: number): InstructionTable<Instruction> {
    this.index ??= byOpcode(this.rows());
    const { index } = this;
    const spellings = [hex(opcode), `${hex(opcode - (opcode % 8))}+r`, `${hex(opcode - (opcode % 16))}+cc`];
    return new InstructionTable(() => spellings.flatMap((spelling) => index.get(spelling) ?? []));
  }
}

function byOpcode(rows: readonly X86Row[]): Map<string, X86Row[]> {
  const index = new Map<string, X86Row[]>();
  for (const row of rows) {
    const opcode = OPCODE.exec(row.encoding)?.[1] ?? "";
    const others = index.get(opcode);
    if (others) others.push(row);
    else index.set(opcode, [row]);
  }
  return index;
}

function patternOf(name: string, encoding: string, operands: string): string {
  const { vex, rexB, variant, map = "none", opcode = "", modRm = "/r" } = ENCODING.exec(encoding)?.groups ?? {};
  const vexBit = name.startsWith("(V)") ? "." : binary(vex ? 1 : 0, 1);
  const variantBits = variant ? binary(VARIANT[variant as keyof typeof VARIANT], 2) : "..";
  const mapBits = binary(MAP[map as keyof typeof MAP], 3);
  return `${vexBit} ${rexB ? "1" : "."} ${variantBits} ${mapBits} ${byteBits(opcode)} ${modRmBits(modRm, operands)}`;
}

function modRmBits(modRm: string, operands: string): string {
  // A whole byte always has 11 in its mod field, for which the word has one bit.
  if (!modRm.startsWith("/")) return byteBits(modRm).slice(1);
  const reg = modRm === "/r" ? "..." : binary(Number(modRm.charAt(1)), 3);
  if (MEMORY_ONLY.test(operands)) return `0${reg}...`;
  return REGISTER_ONLY.test(operands) ? `1${reg}...` : `.${reg}...`;
}

function byteBits(byte: string): string {
  const bits = binary(Number.parseInt(byte, 16), 8);
  if (byte.endsWith("+cc")) return `${bits.slice(0, 4)}....`;
  return byte.includes("+") ? `${bits.slice(0, 5)}...` : bits;
}

function binary(value: number, width: number): string {
  return value.toString(2).padStart(width, "0");
}

function hex(byte: number): string {
  return byte.toString(16).toUpperCase().padStart(2, "0");
}
