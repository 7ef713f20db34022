// Small changes of the kinds that break parsers. Most keep the length, since a binary's offsets depend on it.
import { readWord, wordBytes } from "../../formats/layout.ts";

const HEADER_SIZE = 1024;
const TRAILER_SIZE = 2048;

const below = (limit) => Math.floor(Math.random() * limit);
export const pick = (list) => list[below(list.length)];

/** Tables lie at the ends of a file, and much of the middle is padding. */
function placeIn(bytes) {
  const { length } = bytes;
  const roll = below(4);
  if (roll === 0) return below(Math.min(length, HEADER_SIZE));
  if (roll === 1) return length - 1 - below(Math.min(length, TRAILER_SIZE));
  let place = below(length);
  for (let tries = 0; tries < 16 && bytes[place & ~7] === 0 && bytes[place] === 0; tries++) place = below(length);
  return place;
}

function changeWord(bytes, place, change) {
  const [width, encoding] = [pick([1, 2, 4, 4, 8]), { littleEndian: below(4) > 0 }];
  const at = below(4) > 0 ? place - (place % width) : place;
  if (at + width > bytes.length) return;
  wordBytes(change(readWord(bytes, at, width, encoding), 8 * width), width, encoding).copy(bytes, at);
}

function pieceOf(bytes) {
  const start = Math.max(placeIn(bytes), 0) & -pick([1, 4, 8]);
  return bytes.subarray(start, start + pick([1, 2, 4, 8, 16, 64]));
}

const inserted = (bytes, at, piece) => Buffer.concat([bytes.subarray(0, at), piece, bytes.subarray(at)]);

const IN_PLACE = [
  (bytes, at) => changeWord(bytes, at, (word, bits) => word ^ (1n << BigInt(below(bits)))),
  (bytes, at) => changeWord(bytes, at, (word) => word + BigInt(below(33) - 16)),
  (bytes, at) => changeWord(bytes, at, (_, bits) => (1n << BigInt(below(bits + 1))) - BigInt(below(2))),
  (bytes, at) => changeWord(bytes, at, () => BigInt(pick([0, below(bytes.length), below(2 ** 32)]))),
  (bytes, at, { numbers }) => changeWord(bytes, at, () => pick(numbers)),
  (bytes, at, { words }) => bytes.write(pick(words), at, "latin1"),
  (bytes, at, { corpus }) => pieceOf(pick([bytes, pick(corpus)])).copy(bytes, at & -pick([1, 4, 8])),
];
const RESIZING = [
  (bytes, at) => bytes.subarray(0, at + 1),
  (bytes, at) => Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + pick([1, 2, 4, 16]))]),
  (bytes, at, { words }) => inserted(bytes, at, Buffer.from(pick(words), "latin1")),
  (bytes, at, { corpus }) => inserted(bytes, at, pieceOf(pick(corpus))),
  (bytes, at) => inserted(bytes, at, Buffer.concat(Array(below(256)).fill(pieceOf(bytes)))),
];

/** `material` has `numbers`, `words` and the `corpus`. */
export function mutate(original, material) {
  let bytes = Buffer.from(original);
  const resizesOneIn = bytes.length > HEADER_SIZE ? 40 : 4;
  for (let left = pick([1, 1, 2, 4, 8]); left > 0 && bytes.length > 0; left--) {
    if (below(resizesOneIn) === 0) bytes = pick(RESIZING)(bytes, placeIn(bytes), material);
    else pick(IN_PLACE)(bytes, placeIn(bytes), material);
  }
  return bytes;
}
