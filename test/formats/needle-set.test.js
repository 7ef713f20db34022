import fc from "fast-check";
import { expect, test } from "vitest";
import { NeedleSet } from "../../formats/needle-set.ts";
import { bytesSource } from "../../formats/source.ts";

const CHUNK = 256 * 1024;

function placesFound(needles, bytes) {
  const found = [];
  new NeedleSet(needles).search(bytesSource(bytes), (needle, offset) => found.push([needles.indexOf(needle), offset]));
  return found.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
}

function placesByIndexOf(needles, bytes) {
  return needles.flatMap((needle, index) => {
    const found = [];
    for (let at = bytes.indexOf(needle); at >= 0; at = bytes.indexOf(needle, at + 1)) found.push([index, at]);
    return found;
  });
}

test("finds what indexOf finds, where needles overlap each other and themselves", () => {
  const twoLetters = (minLength, maxLength) =>
    fc.array(fc.constantFrom(0x41, 0xff), { minLength, maxLength, size: "max" }).map((bytes) => Buffer.from(bytes));
  const needles = fc.array(twoLetters(7, 9), { minLength: 1, maxLength: 6 });
  const agrees = (some, bytes) => void expect(placesFound(some, bytes)).toEqual(placesByIndexOf(some, bytes));
  fc.assert(fc.property(needles, twoLetters(0, 600), agrees), { seed: 1 });
});

test("finds a needle once at every distance from the end of a chunk, and at both ends of the data", () => {
  const needles = [Buffer.from("shorter"), Buffer.from("a needle that is longer")];
  for (const [index, needle] of needles.entries()) {
    for (let offset = CHUNK - 30; offset <= CHUNK + 30; offset++) {
      const bytes = Buffer.alloc(CHUNK + 101);
      const places = [0, offset, bytes.length - needle.length];
      for (const place of places) needle.copy(bytes, place);
      expect(placesFound(needles, bytes)).toEqual(places.map((place) => [index, place]));
    }
  }
});

test("refuses a needle that could lie between two words", () => {
  expect(() => new NeedleSet([Buffer.from("sixsix")])).toThrow(RangeError);
});
