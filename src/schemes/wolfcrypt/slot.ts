// The slot: the digest in hex digits and a NUL, which the hash steps over.
import type { Span } from "../../../formats/image.ts";
import { contains } from "../../../formats/memory.ts";
import type { Place, Recipe, Slot } from "../module.ts";
import { ALGORITHMS } from "./digits.ts";

export interface SlotSite {
  /** Where its bytes are in the file. In firmware, the module may read a copy of them. */
  readonly place: Place;
  readonly digitCount: number;
}

/** The values that the releases ship with, and those of the Yocto layer. */
const STALE = [
  "15F4F61336FF1B485C1E720F0B45FFB2BF065D80B4E9732FF62C804EA881DD66",
  "542F30458624B1C57D6FDDE94A7E28C7A688097F6FB8A7FF647BF418C2D6867A",
  "D8EF7D9CD53CFB6B89BFD30CE8070F31100EB397174107796EF7F96ADFD6A50D",
  "C0AA5DF55EB4F8E6BBDE5254A589D28C832DAE58980954CCEC2DD02EFAA68DD0",
];
const FILLED = /^(0+|F+)$/;

export function isPlaceholder(text: string): boolean {
  const upper = text.toUpperCase();
  return STALE.includes(upper) || FILLED.test(upper);
}

export function textSlot({ place, digitCount }: SlotSite): Slot {
  const size = digitCount + 1;
  return {
    ...place,
    kind: "text",
    size,
    read(memory) {
      const bytes = memory(place.address, size);
      if (!bytes) return undefined;
      const text = bytes.toString("latin1", 0, digitCount);
      if (isPlaceholder(text)) return undefined;
      // What the module cannot decode gives a value of another length, which equals no digest.
      const [digits = ""] = /^[0-9a-f]*/i.exec(text) ?? [];
      const lostEnd = digits === text && bytes[digitCount] !== 0 ? bytes.subarray(digitCount) : Buffer.alloc(0);
      return Buffer.concat([Buffer.from(digits, "hex"), lostEnd]);
    },
    write(digest) {
      const bytes = Buffer.from(`${digest.toString("hex").toUpperCase()}\0`);
      return [{ what: "fingerprint", address: place.address, bytes }];
    },
  };
}

export function recipeFor(text: Span, data: Span, { place, digitCount }: SlotSite, keyText: string): Recipe {
  const around = [
    { start: data.start, end: place.address },
    { start: place.address + BigInt(digitCount + 1), end: data.end },
  ];
  return {
    algorithm: ALGORITHMS.get(digitCount) ?? "sha256",
    key: Buffer.from(keyText, "hex"),
    parts: [text, ...(contains(data, place.address) ? around : [data])],
  };
}
