// Assembles a random instance of an x86 row from the manual's notation, with no help from the evaluator's decoder.
import { bytesOf, DATA } from "./support/memory.js";

const [LOCK, OPERAND_SIZE, ADDRESS_SIZE] = [0xf0, 0x66, 0x67];
const REPEATS = [0xf2, 0xf3];
const FLAT_SEGMENTS = [0x26, 0x2e, 0x36, 0x3e];
const THREAD_SEGMENTS = [0x64, 0x65];
const [REX, W, R, X, B] = [0x40, 8, 4, 2, 1];
const VARIANTS = ["NP", "66", "F3", "F2"];
const ESCAPES = { "0F": [0x0f], "0F38": [0x0f, 0x38], "0F3A": [0x0f, 0x3a] };
const LOCKABLE = /^(ADC|ADD|AND|BT[CRS]|CMPXCHG.*|DEC|INC|NEG|NOT|OR|SBB|SUB|XADD|XCHG|XOR)$/;
const BRANCHES = /^(Jcc|JMP|CALL|RET)$/;
const TOUCHES_NO_MEMORY = /^(LEA|NOP|PREFETCH.*)$/;

function parse({ encoding }) {
  const words = encoding.replace("REX.B", "REXB").split(/[ .]/);
  const take = (form) => (form.test(words[0] ?? "") ? words.shift() : undefined);
  return {
    isVex: take(/^VEX$/),
    needsB: take(/^REXB$/),
    variant: take(/^(NP|66|F2|F3)$/),
    map: take(/^0F/),
    opcode: words.shift(),
    modRm: take(/^[/C-F]/),
    immediate: words.shift(),
  };
}

function byteFor(word, random) {
  const byte = Number.parseInt(word, 16);
  return word.includes("+") ? byte + random.below(word.endsWith("+cc") ? 16 : 8) : byte;
}

const anyBytes = (size, random) => (size ? [...bytesOf(random.value(8 * size), size, true)] : []);
const dataAddress = (random) => DATA.address + BigInt(DATA.size / 4 + 32 * random.below(DATA.size / 64));

/**
 * The ModRM and SIB bytes, and the displacement's size. With no base register, `isFixed` says to aim that at the data.
 */
function randomModRm({ operands }, word, addressBits, random) {
  if (!word) return { bytes: [], size: 0 };
  if (!word.startsWith("/")) return { bytes: [byteFor(word, random)], size: 0 };
  const reg = word === "/r" ? random.below(8) : Number(word[1]);
  const isRegister = /\b[NRU]/.test(operands) || (!/\bM/.test(operands) && random.oneIn(2));
  const mod = isRegister ? 3 : random.below(3);
  const rm = random.pick([reg, 4, 5, ...Array(4).fill(random.below(8))]);
  const bytes = [(mod << 6) | (reg << 3) | rm];
  if (isRegister) return { bytes, size: 0 };
  if (addressBits === 16) return { bytes, size: mod === 0 && rm === 6 ? 2 : mod, isMemory: true };
  if (rm === 4) bytes.push(random.below(256));
  const isFixed = mod === 0 && bytes.at(-1) % 8 === 5;
  return { bytes, size: isFixed ? 4 : [0, 1, 4][mod], isMemory: true, isFixed, hasSib: rm === 4 };
}

function vexPrefix({ operands }, { variant, map }, rex, mode, random) {
  const register = /\b[BH]/.test(operands) ? random.below(mode === 64 ? 16 : 8) : 0;
  const length = /x/.test(operands) || operands === "" ? random.below(2) : 0;
  const tail = ((~register & 15) << 3) | (length << 2) | VARIANTS.indexOf(variant);
  if (map === "0F" && !(rex & (W | X | B))) return [0xc5, (rex & R ? 0 : 0x80) | tail];
  return [0xc4, ((~rex & 7) << 5) | (Object.keys(ESCAPES).indexOf(map) + 1), (rex & W ? 0x80 : 0) | tail];
}

function immediateBytes({ operands }, { immediate }, { bits, addressBits }, random) {
  if (/\bO/.test(operands)) return [...bytesOf(dataAddress(random), addressBits / 8, true)];
  const full = /Iv/.test(operands) ? bits / 8 : Math.min(bits / 8, 4);
  return anyBytes({ ib: 1, cb: 1, iw: 2, id: full, cd: 4 }[immediate], random);
}

export function encode(row, random, { target, address }) {
  const mode = 8 * target.cpu.pointerSize;
  const form = parse(row);
  const prefixes = [];
  const sometimes = (odds, choices) => random.oneIn(odds) && prefixes.push(random.pick(choices));
  const isVex = form.isVex || (row.name.startsWith("(V)") && random.oneIn(2));
  let rex = mode === 64 && !random.oneIn(3) ? REX | random.below(16) : 0;
  if (form.needsB) rex |= REX | B;

  // No memory lies at a 16-bit address.
  const mayNarrow = mode === 64 || TOUCHES_NO_MEMORY.test(row.name);
  const addressBits = mayNarrow && sometimes(6, [ADDRESS_SIZE]) ? mode / 2 : mode;
  // Makers disagree on 16-bit branches, which the evaluator therefore refuses.
  const mayResize = !form.variant && !isVex && (rex & W || !BRANCHES.test(row.name));
  const isShort = mayResize && sometimes(4, [OPERAND_SIZE]);
  const narrowBits = isShort ? 16 : 32;
  const bits = rex & W ? 64 : narrowBits;
  const modRm = randomModRm(row, form.modRm, addressBits, random);

  // Only a fixed address can be aimed at the data without knowing the segment's base.
  const isAimed = !modRm.isMemory || (modRm.isFixed && !modRm.hasSib) || TOUCHES_NO_MEMORY.test(row.name);
  sometimes(6, isAimed && row.operands ? [...FLAT_SEGMENTS, ...THREAD_SEGMENTS] : FLAT_SEGMENTS);
  if (!form.map) sometimes(8, REPEATS);
  if (modRm.isMemory && LOCKABLE.test(row.name) && /^[EM]/.test(row.operands)) sometimes(6, [LOCK]);
  if (!isVex && form.variant && form.variant !== "NP") prefixes.push(Number.parseInt(form.variant, 16));

  const lead = isVex ? vexPrefix(row, form, rex, mode, random) : [...(rex ? [rex] : []), ...(ESCAPES[form.map] ?? [])];
  const head = [...prefixes, ...lead, byteFor(form.opcode, random), ...modRm.bytes];
  const immediate = immediateBytes(row, form, { bits, addressBits }, random);
  const end = address + BigInt(head.length + modRm.size + immediate.length);
  const origin = mode === 64 && !modRm.hasSib ? end : 0n;
  const displacement = modRm.isFixed ? bytesOf(dataAddress(random) - origin, 4, true) : anyBytes(modRm.size, random);
  return { bytes: Buffer.from([...head, ...displacement, ...immediate]) };
}
