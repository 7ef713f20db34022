// What one file on disk may unpack to. The limits are far above what real apps need, and stop an archive bomb.
import { IncoreError } from "../api/errors.ts";

const GIB = 1024 ** 3;
export const LIMITS = {
  depth: 8,
  /** Members: this many, or for a large file one for each `bytesPerMember` of its size. */
  members: 500_000,
  bytesPerMember: 128,
  /** A member's name is cut to this length, since the path of everything inside it repeats it. */
  name: 1024,
  /** Unpacked bytes: this many times the file's own size, clamped between `minBytes` and `maxBytes`. */
  ratio: 100,
  minBytes: GIB,
  maxBytes: 256 * GIB,
} as const;

const FIX = "if you trust it, unpack it and verify the folder";

/** Past a limit, the whole outer file is given up, not just the member. */
export class BudgetSpent extends IncoreError {}

export class Budget {
  readonly #path: string;
  readonly #maxBytes: number;
  readonly #maxMembers: number;
  #members = 0;
  #bytes = 0;

  constructor(path: string, size: number) {
    this.#path = path;
    this.#maxMembers = Math.max(Math.floor(size / LIMITS.bytesPerMember), LIMITS.members);
    this.#maxBytes = Math.min(Math.max(size * LIMITS.ratio, LIMITS.minBytes), LIMITS.maxBytes);
  }

  /** Fails if `count` more members would be too many. */
  expectMembers(count: number): void {
    if (this.#members + count > this.#maxMembers) throw this.#spent(`has more than ${this.#maxMembers} members`);
  }

  addMembers(count: number): void {
    this.expectMembers(count);
    this.#members += count;
  }

  /** Fails if `count` more bytes would be too many. */
  expectBytes(count: number): void {
    if (this.#bytes + count <= this.#maxBytes) return;
    throw this.#spent(`expands to more than ${(this.#maxBytes / GIB).toFixed(1)} GiB`);
  }

  addBytes(count: number): void {
    this.expectBytes(count);
    this.#bytes += count;
  }

  #spent(what: string): BudgetSpent {
    return new BudgetSpent("over-limit", `${this.#path} ${what}, which is the limit; ${FIX}`);
  }
}

/** A decompressor would have to keep more of its output in memory than it may. */
export class WindowTooLarge extends Error {
  constructor(what: string, maxMib: number) {
    super(`needs ${what} of more than ${maxMib} MiB`);
  }

  at(path: string): IncoreError {
    return new IncoreError("over-limit", `${path} ${this.message}, which is the limit; ${FIX}`);
  }
}

export function tooDeep(path: string): IncoreError {
  return new IncoreError("over-limit", `${path} is nested more than ${LIMITS.depth} deep, which is the limit; ${FIX}`);
}
