// Finds builds that Go refuses to start in FIPS mode. The module asks `fips140.Supported()` before it hashes anything,
// and panics if the build has BoringCrypto, ASan or the `purego` tag, or is for a system that it does not support.
//
// Which of these a module rejects depends on its version. But each condition is a constant, so the compiler keeps a
// message only in a build that meets it. A refusal is reported if the build settings meet the condition and the file
// has the message. Either alone is not enough, since a program may quote the message for reasons of its own.
import type { Image } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { occursIn } from "../search.ts";
import { type BuildInfo, fipsSetting, isSwitchedOn, listedIn } from "./build-info.ts";

interface Refusal {
  /** As Go prints it. */
  readonly message: string;
  readonly remedy: string;
}

const UNKNOWN_SETTING = "fips140: unknown GODEBUG setting fips140=";
/** `auto` is Red Hat's addition. */
const KNOWN_SETTINGS = ["", "off", "on", "only", "debug", "auto"];
const UNSUPPORTED_SYSTEMS = /^(openbsd-|aix-|windows-(386|arm)$)/;

/**
 * The cases:
 * - The build gives `fips140` a value that Go does not know: an error, since every start panics.
 * - Go refuses the build in FIPS mode, and the build switches that on: an error, for the same reason.
 * - Go refuses it in FIPS mode, and the build leaves that off: a note, since the program runs, though never in FIPS
 *   mode. A program that uses BoringCrypto instead is such a build.
 */
export function refusalFinding(image: Image, build: BuildInfo): Finding | undefined {
  const holds = (text: string) => occursIn(image, [Buffer.from(text)]);
  const setting = fipsSetting(build);
  if (!KNOWN_SETTINGS.includes(setting) && holds(UNKNOWN_SETTING)) {
    return finding("refuses-to-start", `this build sets fips140=${setting}, a value that Go does not know`, {
      remedy: "set fips140=on in the //go:debug line or in go.mod, or remove the setting and build with GOFIPS140",
    });
  }
  const refusal = possibleRefusals(build).find(({ message }) => holds(message));
  if (!refusal) return undefined;
  const { message, remedy } = refusal;
  if (isSwitchedOn(build)) {
    return finding("refuses-to-start", `this build switches FIPS mode on, but Go refuses: ${message}`, { remedy });
  }
  return finding("check-may-be-off", `the check can never run, since Go panics under GODEBUG=fips140=on: ${message}`, {
    remedy: `to use Go's own module, ${remedy}`,
  });
}

function possibleRefusals(build: BuildInfo): Refusal[] {
  const { settings } = build;
  const refusals: Refusal[] = [];
  const incompatible = (what: string, remedy: string) =>
    refusals.push({ message: `FIPS 140-3 mode is incompatible with ${what}`, remedy });
  if (listedIn(build, "-tags").includes("purego")) incompatible("the purego build tag", "build without -tags purego");
  if (settings.get("-asan") === "true") incompatible("ASAN", "build without -asan");
  const system = `${settings.get("GOOS")}-${settings.get("GOARCH")}`;
  if (UNSUPPORTED_SYSTEMS.test(system)) {
    const remedy = "build for a system that the module's Security Policy lists";
    refusals.push({ message: `FIPS 140-3 mode is not supported on ${system}`, remedy });
  }
  if (listedIn(build, "GOEXPERIMENT").includes("boringcrypto")) {
    incompatible("GOEXPERIMENT=boringcrypto", "build without GOEXPERIMENT=boringcrypto");
  }
  return refusals;
}
