// What follows each opcode, laid out as the opcode maps in appendix A of Intel's manual, volume 2. That is enough to
// find the end of any instruction, with or without a row.
//
//   .   nothing, or the byte is a prefix, an escape or not defined
//   E   a ModRM byte, with its SIB byte and displacement
//   b   a byte         w   two bytes         z   two or four bytes         v   two, four or eight bytes
//   J   a branch's distance         O   an address         p   a far pointer         e   ENTER's three bytes
//   ?   the immediate is there only for TEST

const ONE_BYTE = `
      0   1   2   3   4   5   6   7   8   9   A   B   C   D   E   F
  0   E   E   E   E   b   z   .   .   E   E   E   E   b   z   .   .
  1   E   E   E   E   b   z   .   .   E   E   E   E   b   z   .   .
  2   E   E   E   E   b   z   .   .   E   E   E   E   b   z   .   .
  3   E   E   E   E   b   z   .   .   E   E   E   E   b   z   .   .
  4   .   .   .   .   .   .   .   .   .   .   .   .   .   .   .   .
  5   .   .   .   .   .   .   .   .   .   .   .   .   .   .   .   .
  6   .   .   E   E   .   .   .   .   z   Ez  b   Eb  .   .   .   .
  7   b   b   b   b   b   b   b   b   b   b   b   b   b   b   b   b
  8   Eb  Ez  Eb  Eb  E   E   E   E   E   E   E   E   E   E   E   E
  9   .   .   .   .   .   .   .   .   .   .   p   .   .   .   .   .
  A   O   O   O   O   .   .   .   .   b   z   .   .   .   .   .   .
  B   b   b   b   b   b   b   b   b   v   v   v   v   v   v   v   v
  C   Eb  Eb  w   .   E   E   Eb  Ez  e   .   w   .   .   b   .   .
  D   E   E   E   E   b   b   .   .   E   E   E   E   E   E   E   E
  E   b   b   b   b   b   b   b   b   J   J   p   b   .   .   .   .
  F   .   .   .   .   .   .   Eb? Ez? .   .   .   .   .   .   E   E`;

const TWO_BYTE = `
      0   1   2   3   4   5   6   7   8   9   A   B   C   D   E   F
  0   E   E   E   E   .   .   .   .   .   .   .   .   .   E   .   Eb
  1   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E
  2   E   E   E   E   .   .   .   .   E   E   E   E   E   E   E   E
  3   .   .   .   .   .   .   .   .   .   .   .   .   .   .   .   .
  4   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E
  5   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E
  6   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E
  7   Eb  Eb  Eb  Eb  E   E   E   .   E   E   E   E   E   E   E   E
  8   J   J   J   J   J   J   J   J   J   J   J   J   J   J   J   J
  9   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E
  A   .   .   .   E   Eb  E   E   E   .   .   .   E   Eb  E   E   E
  B   E   E   E   E   E   E   E   E   E   E   Eb  E   E   E   E   E
  C   E   E   Eb  E   Eb  Eb  Eb  E   .   .   .   .   .   .   .   .
  D   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E
  E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E
  F   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E   E`;

/** The maps by their escape bytes, numbered as in a VEX prefix or in AMD's XOP prefix. */
export const MAP = { none: 0, "0F": 1, "0F38": 2, "0F3A": 3, reserved: 7, XOP8: 8, XOPA: 10 } as const;

/** The prefixes that select a variant of an instruction, numbered as in a VEX prefix. NP is "no prefix". */
export const VARIANT = { NP: 0, "66": 1, F3: 2, F2: 3 } as const;

/** In these maps all cells are alike. Those of any other are E. */
const UNIFORM_MAPS = new Map<number, string>([
  [MAP["0F3A"], "Eb"],
  [MAP.XOP8, "Eb"],
  [MAP.XOPA, "Ez"],
]);

/** A line of a grid has its number, and then its cells. The heading has no number. */
const COLUMNS = 16;
const LINE_LENGTH = 1 + COLUMNS;

let grids: readonly (readonly string[])[] | undefined;

/** The opcode's cell. */
export function formOf(map: number, opcode: number): string {
  grids ??= [ONE_BYTE, TWO_BYTE].map((grid) => grid.trim().split(/\s+/).slice(COLUMNS));
  const line = Math.floor(opcode / COLUMNS);
  return grids[map]?.[line * LINE_LENGTH + 1 + (opcode % COLUMNS)] ?? UNIFORM_MAPS.get(map) ?? "E";
}
