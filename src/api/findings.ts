// Every finding's code, with what it means for the user. Codes are stable, and each has an entry in
// docs/troubleshooting.md.
import type { Finding, Severity } from "./result.ts";

/** What a finding says unless the code that raises it overrides that. Reports print `remedy` after "fix:". */
interface FindingDefaults {
  readonly severity: Severity;
  readonly effect: string;
  readonly remedy: string;
}

/** Goes with every remedy that changes how the module itself is built. */
export const SECURITY_POLICY_CAVEAT = "the module's Security Policy may forbid that";
/** An auditor can neither build the file again nor get its linker map. */
const IF_NOT_YOURS = "if it is not your build, run its self-test on the target";
const FAILS = "the self-test fails at run time, whatever is embedded";
const UNKNOWN = "the fingerprint cannot be computed from this file";
const RUN_THE_STUB =
  "compile fips_premain.c unchanged, with the compiler and options of the link, or call FINGERPRINT_premain() before entering FIPS mode";
const BIND_LOCALLY = "link each library that holds a module with -Wl,-Bsymbolic";

export const FINDINGS = {
  "relocation-in-range": {
    severity: "error",
    effect: FAILS,
    remedy: `build the module with -fPIC (${SECURITY_POLICY_CAVEAT}); link with -Wl,-z,text to catch this early`,
  },
  "undecoded-relocations": {
    severity: "warning",
    effect: "the loader may rewrite hashed bytes without this tool seeing it",
    remedy: "link without packed relocations, or run the self-test on the target once",
  },
  "bad-base": {
    severity: "error",
    effect: "the digest at that load address cannot be computed",
    remedy: "leave out --base, or give an address at which the image can be loaded",
  },
  "no-reference-point": {
    severity: "error",
    effect: "no fingerprint can ever pass: the module fails with FIPS_R_UNSUPPORTED_PLATFORM",
    remedy: `build the module for a CPU that its fips_canister.c supports, or with -DFIPS_REF_POINT_IS_CROSS_COMPILER_AWARE (${SECURITY_POLICY_CAVEAT})`,
  },
  "bad-range": {
    severity: "error",
    effect: "the self-test crashes, or protects none of the module",
    remedy: `link the canister as one object, without -Wl,--sort-section=name; or build it without LTO (${SECURITY_POLICY_CAVEAT})`,
  },
  "misplaced-symbol": {
    severity: "error",
    effect: FAILS,
    remedy:
      "build the module as its own build system does, without -ffunction-sections, -fdata-sections or LTO; " +
      "for gcc's cold sections add -fno-reorder-functions, if the module's Security Policy allows that",
  },
  "range-too-large": {
    severity: "error",
    effect: FAILS,
    remedy:
      "link nothing but the module between its first and last objects; " +
      `if it is that large itself, raise MAX_FIPS_CODE_SZ or MAX_FIPS_DATA_SZ (${SECURITY_POLICY_CAVEAT})`,
  },
  "unknown-instruction": {
    severity: "error",
    effect: UNKNOWN,
    remedy:
      "link twice, with -DHMAC_SHA1_SIG set to the string that the first program prints; " +
      `or build the module with -DFIPS_REF_POINT_IS_CROSS_COMPILER_AWARE (${SECURITY_POLICY_CAVEAT}) and seal before stripping; ` +
      IF_NOT_YOURS,
  },
  "unknown-rule": {
    severity: "error",
    effect: "this tool cannot tell whether its self-test passes, and cannot seal it",
    remedy:
      "run its self-test on the target, or compare the file with the vendor's; seal it with the vendor's own tool",
  },
  "missing-marker": {
    severity: "error",
    effect: UNKNOWN,
    remedy:
      `link the whole module, built without -flto (${SECURITY_POLICY_CAVEAT}); ` +
      "if the file is stripped, use the unstripped file, or give its linker map with --map; " +
      `${IF_NOT_YOURS}; a file that once verified may have been tampered with`,
  },
  "duplicate-marker": {
    severity: "error",
    effect: "the module is linked more than once, and this tool cannot tell which copy runs",
    remedy: "link the module once: take it out of all libraries but one",
  },
  "copy-relocation": {
    severity: "error",
    effect:
      "the loader copies the range's start and end markers into the program, so the library hashes the wrong bytes and its self-test fails",
    remedy: "do not refer to the markers from the program, or compile it with -fPIC",
  },
  "execute-only-range": {
    severity: "error",
    effect: "the self-test crashes when it reads its own code",
    remedy: "make the code readable (lld: -Wl,--no-execute-only; Microsoft: /SECTION:fipstx,ER)",
  },
  "writable-range": {
    severity: "warning",
    effect: "the self-test fails if anything writes there before it runs",
    remedy:
      "keep the module's code and constants read-only: fix the linker script, " +
      "or link without what makes them writable (GNU: -Wl,-N; Apple: -Wl,-segprot; Microsoft: /SECTION)",
  },
  "padding-in-range": {
    severity: "warning",
    effect: "strip and objcopy may change those bytes, and the self-test then fails",
    remedy: "keep each range within one segment, or seal after stripping",
  },
  "encrypted-range": {
    severity: "error",
    effect: UNKNOWN,
    remedy: "use the build from before it went to the App Store; if it is not yours, ask the vendor for it",
  },
  "not-linked": {
    severity: "error",
    effect: "its addresses are not final, so it can be neither sealed nor verified",
    remedy: "use the program or shared library that is linked from it",
  },
  "relaxable-code": {
    severity: "note",
    effect: "if the linker relaxes them, the seal no longer holds and the self-test fails",
    remedy: "turn the linker's relaxation off, or seal the linked file",
  },
  "test-not-linked": {
    severity: "error",
    effect: "nothing in the file checks the module, so a seal would have no effect",
    remedy:
      "link fips_premain.c, and code that enters FIPS mode; if it is not your build, ask the vendor whether it is meant to run in FIPS mode",
  },
  "refuses-to-start": {
    severity: "error",
    effect: "the program panics at start, before it checks its sum",
    remedy: "build it with settings that Go's module supports",
  },
  "no-module": {
    severity: "error",
    effect: "there is nothing to seal or to verify",
    remedy: "link the module into it, or use `incore embed --if-present` to skip such files",
  },
  "no-slot": {
    severity: "error",
    effect: "the self-test fails, since the module has no fingerprint to compare with",
    remedy: "the stub must be linked: add fips_premain.c to the link, or link with fipsld or fipslink",
  },
  "stray-stub": {
    severity: "error",
    effect: "the program will print 40 hex digits and exit",
    remedy: "link fips_premain.c only into the library that holds the module",
  },
  "stub-not-run": {
    severity: "error",
    effect: "FIPS_signature stays blank, so the self-test fails",
    remedy: RUN_THE_STUB,
  },
  "stub-left-to-caller": {
    severity: "warning",
    effect: "the self-test fails unless another file calls FINGERPRINT_premain() first",
    remedy: RUN_THE_STUB,
  },
  "stub-runs-late": {
    severity: "note",
    effect: "the self-test fails if an earlier constructor enters FIPS mode, since FIPS_signature is still blank",
    remedy:
      "put fips_premain.c first in the link (with MinGW, last), compiled with -fno-lto, or enter FIPS mode from main()",
  },
  "stub-preemptible": {
    severity: "warning",
    effect:
      "in a process that loads another library with this module first, FIPS_signature stays blank and the self-test fails",
    remedy: BIND_LOCALLY,
  },
  "foreign-binding": {
    severity: "error",
    effect: "the self-test fails in that program, though the file is intact",
    remedy: BIND_LOCALLY,
  },
  "unknown-slot": {
    severity: "error",
    effect: "this tool cannot tell whether the file is sealed, or with what value",
    remedy: `use the unstripped file, or give its linker map with --map; ${IF_NOT_YOURS}`,
  },
  "unknown-hash": {
    severity: "error",
    effect: UNKNOWN,
    remedy:
      "say which hash function the module uses, with --hash sha256 or --hash sha512; a sealed file is intact if either matches",
  },
  "unknown-key": {
    severity: "error",
    effect: UNKNOWN,
    remedy: "give the key that the module was built with, with --key; if it is not your build, ask the vendor for it",
  },
  "unused-key": {
    severity: "warning",
    effect: "--key was ignored, since the module uses the standard key",
    remedy: "leave out --key, or check that this is the build that you meant",
  },
  "shaded-jar": {
    severity: "error",
    effect: "the module fails its self-test, or skips it",
    remedy: "ship Bouncy Castle's jar as it was published, beside your own or nested in it; exclude it from shading",
  },
  "no-companion": {
    severity: "error",
    effect: "this tool cannot tell whether its self-test passes",
    remedy:
      "verify the whole tree or package, including the file that holds the expected value (fipsmodule.cnf, or a .hmac file)",
  },
  "rejected-sidecar": {
    severity: "error",
    effect: "the self-test fails, since the module cannot use the file as it is",
    remedy: "restore the file from its package, or write it again with `incore embed --sidecar`",
  },
  "unusual-sidecar": {
    severity: "warning",
    effect: "it is not known which module reads this file, and some would fail their self-test on it",
    remedy: "write it as lower-case hex digits and a line feed, as `incore embed --sidecar` does",
  },
  "stale-sidecar": {
    severity: "warning",
    effect: "none for the modules that are known, but a program that reads the other file would fail",
    remedy: "remove the other file, or write it again",
  },
  "checked-file-fails": {
    severity: "error",
    effect: "the self-test fails, though the module's own file may be intact",
    remedy:
      "reinstall the packages of both; if the change was intended, write the digests again with `incore embed --sidecar` on this module",
  },
  "file-not-checked": {
    severity: "warning",
    effect: "the verdict covers only the files that are here",
    remedy: "verify the root file system or the container image in which it is installed",
  },
  "unknown-layer-order": {
    severity: "error",
    effect: "the layers disagree on its sidecar files, so the verdict depends on which was applied last",
    remedy: "save or copy the image again, with its manifest; or flatten it with `docker export`, and verify that",
  },
  "hidden-by-layer": {
    severity: "note",
    effect: "a container does not see this file, but it is shipped, and an image built on the earlier layers runs it",
    remedy: "to leave it out of the image, remove it in the step that adds it, or use a multi-stage build",
  },
  "odd-config": {
    severity: "error",
    effect: "OpenSSL cannot read the config file in that form, so the provider does not load",
    remedy: "save it as UTF-8 with LF or CRLF, and set its value with `incore embed --config`",
  },
  "security-checks-off": {
    severity: "warning",
    effect: "the provider loads, but does not enforce all that its Security Policy requires",
    remedy: "set it to 1, unless the Security Policy allows otherwise",
  },
  "provider-not-activated": {
    severity: "warning",
    effect: "only a program that asks for the provider gets it",
    remedy: "if every program is to use it, set `activate = 1` in its section, and lead `openssl_conf` to that",
  },
  "config-not-installed": {
    severity: "warning",
    effect: "the provider loads, but its Security Policy may require `openssl fipsinstall` on each machine",
    remedy: "see what the Security Policy says; seal again after stripping or signing the provider",
  },
  "verify-only": {
    severity: "error",
    effect: "this tool can verify this kind of module, but cannot seal it",
    remedy: "seal it with the tool from the module's own build, or use `incore embed --if-present` to skip such files",
  },
  "wrong-slot-size": {
    severity: "error",
    effect: FAILS,
    remedy:
      "build with WOLFCRYPT_FIPS_CORE_HASH_VALUE set to as many zeros as the digest has hex digits " +
      "(64 for SHA-256, 96 for SHA-384, 128 for SHA-512), and seal that",
  },
  "hex-file": {
    severity: "error",
    effect: "it can be verified, but not sealed",
    remedy: "seal the ELF file that it was made from, and convert that again",
  },
  "slot-in-range": {
    severity: "error",
    effect: "writing the fingerprint changes the bytes that it is computed from, so the self-test can never pass",
    remedy: "link fips_premain.c as an object of its own, outside the canister",
  },
  "never-sealed": {
    severity: "note",
    effect: "the self-test fails at run time",
    remedy: "seal it with `incore embed`",
  },
  "fingerprint-mismatch": {
    severity: "error",
    effect: "the self-test fails at run time",
    remedy:
      "find what changed the module after sealing (`incore diff` shows where); seal again only if the change was intended",
  },
  "stock-script-value": {
    severity: "error",
    effect: "this is a bad build, not tampering: the self-test has never passed",
    remedy: "seal it again with `incore embed`, and set FIPS_SIG to this tool in the build",
  },
  "signed-file": {
    severity: "error",
    effect: "sealing breaks the signature, and the system may then refuse the file",
    remedy: "seal before signing, or use --force and then sign it again",
  },
  "stale-signature": {
    severity: "warning",
    effect:
      "Apple silicon kills a program whose page hashes are stale, and Windows refuses a driver with a bad checksum",
    remedy: "run `incore embed`, which updates the checksum or the ad-hoc signature",
  },
  "unprotected-code": {
    severity: "warning",
    effect: "the self-test still passes if these bytes are changed",
    remedy:
      "build the module with gcc and -fno-reorder-functions -fno-reorder-blocks-and-partition -fno-merge-constants, " +
      `which clang lacks, and without -ffunction-sections -fdata-sections (${SECURITY_POLICY_CAVEAT})`,
  },
  "wrong-canister": {
    severity: "warning",
    effect: "this tool cannot measure how much of the canister is hashed",
    remedy: "give --canister the object that this file was linked from",
  },
  "not-trusted": {
    severity: "error",
    effect: "it is not the trusted module, whether or not its self-test passes",
    remedy: "ask the vendor for the canister that this file was linked from; if that is the one, the file was altered",
  },
  "not-proved": {
    severity: "error",
    effect: "it may or may not be the trusted module",
    remedy:
      "read the reasons listed as in doubt; try again with the unstripped file, or give --trust another copy of the canister or a linked binary that is known to be good",
  },
  "no-reference": {
    severity: "error",
    effect: "this tool cannot tell whether it is a trusted module",
    remedy: "give --trust the canister for this CPU too, or a linked binary that is known to be good",
  },
  "no-module-code": {
    severity: "note",
    effect: "the hashed ranges hold no cryptographic code, so a match says nothing about any",
    remedy: "none is needed if the program uses no cryptography",
  },
  "check-may-be-off": {
    severity: "note",
    effect: "a match does not show that the module is in use or switched on",
    remedy: "build with GOFIPS140 set, or run with GODEBUG=fips140=on",
  },
  "memory-differs": {
    severity: "error",
    effect: "the process is not running what the file holds",
    remedy: "look for a debugger's breakpoints, a hook or a relocation; restart the process if the file was replaced",
  },
  "live-data": {
    severity: "note",
    effect: "these bytes are taken from the file, since the program may change them once its check has run",
    remedy: "none is needed",
  },
} as const satisfies Record<string, FindingDefaults>;

export type FindingCode = keyof typeof FINDINGS;

export function finding(code: FindingCode, message: string, more: Partial<Finding> = {}): Finding {
  const { severity, effect, remedy } = FINDINGS[code];
  return { code, severity, message, places: [], effect, remedy, ...more };
}

export function hasErrors(findings: readonly Finding[]): boolean {
  return findings.some(({ severity }) => severity === "error");
}

/** Whether the finding says that nothing in the file runs the stub. */
export function saysStubIsNotCalled({ code }: Finding): boolean {
  return code === "stub-not-run" || code === "stub-left-to-caller";
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
