// Reads and writes wolfCrypt's slot: the digest in hex digits and a NUL. If it lies in the data range, the hash skips
// it.
import type { Span } from "../../../formats/image.ts";
import { contains } from "../../../formats/memory.ts";
import type { FoundAddress, Recipe, Slot } from "../module.ts";
import { ALGORITHMS } from "./hex-strings.ts";

export interface SlotPosition {
  /** Where its bytes are in the file. In firmware, the module may read a copy of them. */
  readonly place: FoundAddress;
  readonly digitCount: number;
}

/** The values that the releases' sources come with. Yocto's layer leaves all 0 or all F instead. */
const SHIPPED_VALUES = [
  "15F4F61336FF1B485C1E720F0B45FFB2BF065D80B4E9732FF62C804EA881DD66",
  "542F30458624B1C57D6FDDE94A7E28C7A688097F6FB8A7FF647BF418C2D6867A",
  "D8EF7D9CD53CFB6B89BFD30CE8070F31100EB397174107796EF7F96ADFD6A50D",
  "C0AA5DF55EB4F8E6BBDE5254A589D28C832DAE58980954CCEC2DD02EFAA68DD0",
];
const ALL_ZERO_OR_F = /^(0+|F+)$/;

export function isPlaceholder(text: string): boolean {
  const upper = text.toUpperCase();
  return SHIPPED_VALUES.includes(upper) || ALL_ZERO_OR_F.test(upper);
}

export function textSlot({ place, digitCount }: SlotPosition): Slot {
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
      // A slot with a character that is no digit, or without its NUL, must not match. It yields a value that is too
      // short or too long to equal any digest.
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

export function recipeFor(text: Span, data: Span, { place, digitCount }: SlotPosition, keyText: string): Recipe {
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
