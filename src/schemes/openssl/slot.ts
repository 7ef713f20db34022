// Which slot the module has, and what reading and sealing it mean.
import type { Span } from "../../../formats/image.ts";
import { offsetOf, readMemory, segmentAt } from "../../../formats/memory.ts";
import { FINDINGS, finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { type Module, type Place, rawSlot, type Slot, symbolPlace } from "../module.ts";
import type { Clues } from "./clues.ts";
import { DIGEST_SIZE, NAMES, PLACEHOLDER } from "./constants.ts";
import { inferSignature, isBlank } from "./signature.ts";
import { findStub, microsoftSection } from "./stub.ts";

export interface Slots {
  readonly slot: Module["slot"];
  readonly signature: bigint | undefined;
  readonly findings: readonly Finding[];
}

export function findSlots(
  clues: Clues,
  data: Span,
  digestWith: (signature: bigint | undefined) => Buffer | undefined,
): Slots {
  const symbol = clues.symbol("signature");
  const stub = findStub(clues, data.start, () => digestWith(symbol?.address));
  if (typeof stub === "object") {
    const signature = symbol?.address ?? stub.signature;
    return { slot: textSlot(clues, stub.slot, signature), signature, findings: [] };
  }

  const place = symbol ? symbolPlace(symbol) : inferSignature(clues, data, digestWith);
  const signature = typeof place === "object" ? place.address : undefined;
  const inFile = signature !== undefined && offsetOf(clues.image, signature, DIGEST_SIZE) !== undefined;
  const raw = typeof place === "object" && inFile ? rawSlot(place, DIGEST_SIZE, isBlank) : undefined;
  const isSealed = raw?.read((address, size) => readMemory(clues.image, address, size)) !== undefined;
  const refuse = (slot: "none" | "unknown", reason: Finding) => ({ slot, signature, findings: [reason] });

  // A sealed signature is what counts, even beside a stub. A blank one leaves the question to the stub.
  if (stub === "unknown" && !isSealed) {
    return refuse(
      "unknown",
      finding("unknown-slot", "no slot can be found, and it cannot be shown that the stub is missing"),
    );
  }
  if (raw && symbol) return { slot: raw, signature, findings: [] };
  if (raw) {
    const remedy = `${FINDINGS["no-slot"].remedy}; or give --map, or --force to write where the code points`;
    const doubt = finding("no-slot", `the stub is not linked, and no symbol names ${NAMES.signature}`, { remedy });
    return { slot: { ...raw, doubt }, signature, findings: [] };
  }
  // In Microsoft's layout the stub is the only way to seal, so its absence settles the matter.
  if (place === "unknown" && microsoftSection(clues) === undefined) {
    return refuse("unknown", finding("unknown-slot", `the stub is not linked, and ${NAMES.signature} cannot be found`));
  }
  const why = place === "unknown" ? "cannot be found" : "lies in .bss, which has no bytes in the file";
  return refuse("none", finding("no-slot", `the stub is not linked, and ${NAMES.signature} ${why}`));
}

/** The stub decodes its text into the signature, unless the signature's first byte is already set. */
function textSlot({ image }: Clues, place: Place, signature: bigint | undefined): Slot {
  const signatureIn = (memory: Parameters<Slot["read"]>[0]) => {
    const bytes = signature === undefined ? undefined : memory(signature, DIGEST_SIZE);
    return bytes?.[0] ? bytes : undefined;
  };
  return {
    ...place,
    kind: "text",
    size: PLACEHOLDER.length,
    whileUnsealed: "the program will print 40 hex digits and exit",
    read(memory, started) {
      if (started && signature !== undefined)
        return rawSlot({ ...place, address: signature }, DIGEST_SIZE, isBlank).read(memory);
      const text = memory(place.address, PLACEHOLDER.length);
      return !text || text[0] === PLACEHOLDER.charCodeAt(0) ? undefined : (signatureIn(memory) ?? decodeDigits(text));
    },
    write(digest) {
      const text = { what: "fingerprint", address: place.address, bytes: Buffer.from(digest.toString("hex")) };
      const decides = signatureIn((address, size) => readMemory(image, address, size)) !== undefined;
      // The stub would crash writing a constant signature, and leaves one alone that is set.
      const isConstant = signature !== undefined && segmentAt(image, signature)?.writable === false;
      return signature !== undefined && (decides || isConstant)
        ? [text, { what: NAMES.signature, address: signature, bytes: digest }]
        : [text];
    },
  };
}

/** As the stub does it, which takes any character for a digit. */
function decodeDigits(text: Buffer): Buffer {
  const digit = (index: number) => {
    const letter = text.readUInt8(index);
    return letter >= 0x61 ? letter - 0x61 + 10 : letter >= 0x41 ? letter - 0x41 + 10 : letter - 0x30;
  };
  return Buffer.from(
    Array.from({ length: DIGEST_SIZE }, (_, index) => ((digit(2 * index) << 4) | digit(2 * index + 1)) & 0xff),
  );
}
