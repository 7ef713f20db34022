// Seeded choices that favour the edges, where instructions go wrong: zero, all ones, sign bits and equal operands.
import { createCipheriv, createHash } from "node:crypto";

export class Random {
  #stream;
  #pool = Buffer.alloc(0);

  constructor(seed) {
    this.#stream = createCipheriv("aes-256-ctr", createHash("sha256").update(seed).digest(), Buffer.alloc(16));
  }

  bytes(count) {
    if (this.#pool.length < count) this.#pool = this.#stream.update(Buffer.alloc(Math.max(count, 0x10000)));
    const bytes = this.#pool.subarray(0, count);
    this.#pool = this.#pool.subarray(count);
    return bytes;
  }

  below(limit) {
    return this.bytes(4).readUInt32LE() % limit;
  }

  oneIn(count) {
    return this.below(count) === 0;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  /** A bigint of `bits` bits. */
  value(bits) {
    const any = this.bytes(8).readBigUInt64LE();
    if (this.oneIn(2)) return BigInt.asUintN(bits, any);
    const small = BigInt(this.below(70));
    const edge = 1n << BigInt(this.pick([7, 8, 15, 16, 31, 32, 63, bits - 1, this.below(bits)]));
    const short = BigInt.asIntN(this.pick([8, 16, 32]), any);
    return BigInt.asUintN(bits, this.pick([0n, -1n, small, -small, edge, edge - 1n, -edge, short]));
  }

  /** A number that fits a row's pattern. Fields of one width are often equal, as when a register is used twice. */
  word(pattern) {
    const symbols = [...pattern.replaceAll(" ", "")];
    const fields = new Map();
    for (const letter of new Set(symbols.filter((symbol) => !"01".includes(symbol)))) {
      const width = symbols.filter((symbol) => symbol === letter).length;
      const twin = [...fields.values()].findLast((digits) => digits.length === width);
      const digits = twin && width > 2 && this.oneIn(4) ? twin : this.value(width).toString(2).padStart(width, "0");
      fields.set(letter, [...digits]);
    }
    return Number.parseInt(symbols.map((symbol) => fields.get(symbol)?.shift() ?? symbol).join(""), 2);
  }
}
