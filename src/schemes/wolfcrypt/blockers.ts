// The findings for a file that holds wolfCrypt's module, but whose fingerprint cannot be computed or can never match.
import { hex } from "../../../formats/format-error.ts";
import { spanOf } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { duplicateMarker, duplicateSymbols, missingMarker } from "../shared-findings.ts";
import { NAMES, TEXT_NAMES } from "./constants.ts";
import type { WolfcryptEvidence } from "./evidence.ts";

const KERNEL_SECTIONS = [".modinfo", ".gnu.linkonce.this_module"];
const KERNEL_NAMES = ["wolfssl_linuxkm_pie_redirect_table", "wolfssl_linuxkm_get_pie_redirect_table"];
const BOUNDS = [...TEXT_NAMES, NAMES.dataStart, NAMES.dataEnd];

export function kernelModule({ image }: WolfcryptEvidence): Finding | undefined {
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

/** The first problem that shows without tracing any code. */
export function firstBlocker(evidence: WolfcryptEvidence): Finding | undefined {
  const { image, symbols } = evidence;
  if (image.kind === "object")
    return finding("not-linked", "a part of wolfCrypt FIPS is in an object file that is not linked");
  const [duplicate] = duplicateSymbols(
    new Map([...symbols].filter(([name]) => BOUNDS.some((bound) => bound === name))),
  );
  return duplicate ?? duplicateMarkers(evidence) ?? copiedMarkers(evidence) ?? canonicalPltBounds(evidence);
}

function duplicateMarkers({ symbol, matchesOf }: WolfcryptEvidence): Finding | undefined {
  const isTwice = matchesOf("start").length > 1 && matchesOf("end").length > 1;
  return isTwice && !symbol(NAMES.dataStart) ? duplicateMarker(NAMES.dataStart, matchesOf("start")) : undefined;
}

/**
 * If a program without -fPIC takes the address of a library's function, its PLT entry becomes that function's address
 * in the whole process. The library then hashes from there.
 */
function canonicalPltBounds({ image }: WolfcryptEvidence): Finding | undefined {
  const places = image.linkage()?.canonicalPltEntries(TEXT_NAMES) ?? [];
  if (places.length === 0) return undefined;
  return finding(
    "foreign-binding",
    "this program takes the address of a function that bounds wolfCrypt's code, so the library takes this program's PLT entry for that bound",
    {
      places,
      remedy: "do not refer to the bounds from the program, or compile it with -fPIC",
    },
  );
}

/** A copy relocation moves a data marker out of the library, with the same effect on the data range. */
function copiedMarkers({ image, symbol }: WolfcryptEvidence): Finding | undefined {
  const places = [NAMES.dataStart, NAMES.dataEnd]
    .flatMap((name) => symbol(name) ?? [])
    .filter(({ address }) =>
      image.relocations.within(spanOf({ address, size: 1 })).some(({ cause }) => cause === "copy"),
    )
    .map(({ name, address }) => `${name} at ${hex(address)}`);
  if (places.length === 0) return undefined;
  return finding("copy-relocation", "the loader moves wolfCrypt's data markers into this program", { places });
}

/** The finding for bounds that were not found, with the likely reason. */
export function boundsNotFound({ image, tracer, symbol, matchesOf }: WolfcryptEvidence): Finding {
  const marked: string[] = [];
  if (matchesOf("start").length > 0) marked.push(NAMES.dataStart);
  if (matchesOf("end").length > 0) marked.push(NAMES.dataEnd);
  const missing = BOUNDS.filter((name) => !symbol(name) && !marked.includes(name));
  const lost = missingMarker(...(missing.length > 0 ? missing : [`the Thumb bit of ${NAMES.textStart}`]));
  if (!tracer.code.supported) return { ...lost, message: `${lost.message}, and ${image.arch} code is not followed` };
  if (!image.atBase) return lost;
  const message = `${lost.message} with the image at ${hex(image.base)}`;
  return { ...lost, message, remedy: `give the address of the image's first byte with --base; ${lost.remedy}` };
}
