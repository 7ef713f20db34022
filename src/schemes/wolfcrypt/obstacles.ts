// Why a module that is there cannot be checked.
import { hex } from "../../../formats/format-error.ts";
import { spanOf } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { duplicateMarker, duplicateSymbols, missingMarker } from "../obstacles.ts";
import type { Clues } from "./clues.ts";
import { NAMES, TEXT_NAMES } from "./constants.ts";

const KERNEL_SECTIONS = [".modinfo", ".gnu.linkonce.this_module"];
const KERNEL_NAMES = ["wolfssl_linuxkm_pie_redirect_table", "wolfssl_linuxkm_get_pie_redirect_table"];
const BOUNDS = [...TEXT_NAMES, NAMES.dataStart, NAMES.dataEnd];

export function kernelModule({ image }: Clues): Finding | undefined {
  const hasSections = image.sections.some(({ name }) => KERNEL_SECTIONS.includes(name));
  if (!hasSections && findSymbols(image, KERNEL_NAMES).size === 0) return undefined;
  return finding(
    "unknown-rule",
    "this is wolfCrypt's Linux kernel module, which hashes itself as the kernel loaded it",
    {
      remedy: "load it and read the kernel's log, and seal it with wolfSSL's own build",
    },
  );
}

/** What is plain before any code is followed. */
export function firstObstacle(clues: Clues): Finding | undefined {
  const { image, symbols } = clues;
  if (image.kind === "object")
    return finding("not-linked", "a part of wolfCrypt FIPS is in an object file that is not linked");
  const [duplicate] = duplicateSymbols(
    new Map([...symbols].filter(([name]) => BOUNDS.some((bound) => bound === name))),
  );
  return duplicate ?? duplicateMarkers(clues) ?? copiedMarkers(clues) ?? borrowedBounds(clues);
}

function duplicateMarkers({ symbol, sighted }: Clues): Finding | undefined {
  const isTwice = sighted("start").length > 1 && sighted("end").length > 1;
  return isTwice && !symbol(NAMES.dataStart) ? duplicateMarker(NAMES.dataStart, sighted("start")) : undefined;
}

function borrowedBounds({ image }: Clues): Finding | undefined {
  const places = image.linkage()?.standsInFor(TEXT_NAMES) ?? [];
  if (places.length === 0) return undefined;
  return finding(
    "foreign-binding",
    "this program takes the address of a bound, so wolfCrypt's library hashes from its PLT",
    {
      places,
      remedy: "do not refer to the bounds from the program, or compile it with -fPIC",
    },
  );
}

function copiedMarkers({ image, symbol }: Clues): Finding | undefined {
  const places = [NAMES.dataStart, NAMES.dataEnd]
    .flatMap((name) => symbol(name) ?? [])
    .filter(({ address }) =>
      image.relocations.within(spanOf({ address, size: 1 })).some(({ cause }) => cause === "copy"),
    )
    .map(({ name, address }) => `${name} at ${hex(address)}`);
  if (places.length === 0) return undefined;
  return finding("copy-relocation", "the loader moves wolfCrypt's data markers into this program", { places });
}

/** Why the bounds were not found. */
export function lostBounds({ image, tracer, symbol, sighted }: Clues): Finding {
  const marked: string[] = [];
  if (sighted("start").length > 0) marked.push(NAMES.dataStart);
  if (sighted("end").length > 0) marked.push(NAMES.dataEnd);
  const missing = BOUNDS.filter((name) => !symbol(name) && !marked.includes(name));
  const lost = missingMarker(...(missing.length > 0 ? missing : [`the Thumb bit of ${NAMES.textStart}`]));
  if (!tracer.code.supported) return { ...lost, message: `${lost.message}, and ${image.arch} code is not followed` };
  if (!image.at) return lost;
  const message = `${lost.message} with the image at ${hex(image.base)}`;
  return { ...lost, message, remedy: `give the address of the image's first byte with --base; ${lost.remedy}` };
}
