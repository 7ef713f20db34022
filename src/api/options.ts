// The public inputs and options. Like result.ts, this imports no inner type, so that users need none to compile.
import type { SchemeName } from "./result.ts";

/** A path, which may name a member as reports do (`app.apk!lib/x86/libcrypto.so`), or a file's bytes. */
export type Input = string | Uint8Array;

export interface Options {
  /** Look for this kind of module only. */
  readonly scheme?: SchemeName | undefined;
  /** The path of the file's linker map, for a file that has lost its symbols. */
  readonly map?: string | undefined;
  /** The path of the canister that the file was linked from, to measure how much of it is hashed. */
  readonly canister?: string | undefined;
  /** The hash function of an unsealed BoringSSL module whose code does not show it. */
  readonly hash?: "sha256" | "sha512" | undefined;
  /** The key of a custom build of a module that hashes its file: hex digits, or `text:` and the key itself. */
  readonly key?: string | undefined;
}

export interface ReadOptions extends Options {
  /** Give the digest that the module computes when the image is loaded at this address. */
  readonly base?: bigint | undefined;
  /** The path of an OpenSSL 3 provider's `openssl.cnf` or `fipsmodule.cnf`, instead of one that is found near it. */
  readonly config?: string | undefined;
  /** The provider's expected value in hex, for a program that holds it in its code. No config is then read. */
  readonly moduleMac?: string | undefined;
}

export interface VerifyOptions extends ReadOptions {
  /**
   * Prove each module to be one of these: canisters, linked binaries that are known to be good, or folders and
   * containers of them. A module that is not proved does not pass.
   */
  readonly trust?: Input | readonly Input[] | undefined;
  /** Fail on a container that is detected but not unpacked, and on a sidecar file that nothing was checked against. */
  readonly strict?: boolean | undefined;
}

export interface SealOptions extends Options {
  /** Plan, but write nothing. */
  readonly dryRun?: boolean | undefined;
  /** Seal in spite of errors, wherever there is still a value to write and a place for it. */
  readonly force?: boolean | undefined;
  /** A file without a module is no error. */
  readonly ifPresent?: boolean | undefined;
}

export interface FileSealOptions extends SealOptions {
  /** Write a sealed copy there, and leave the file alone. */
  readonly output?: string | undefined;
  /** For an OpenSSL 3 provider: the `fipsmodule.cnf` to write its value to. It is made if there is none. */
  readonly config?: string | undefined;
  /** Write or update the `.hmac` files, or GnuTLS's list, that the binary is checked against. */
  readonly sidecar?: boolean | undefined;
  /** With `sidecar`: the folder that is `/` on the target. Without it, only the binary's own folder is looked in. */
  readonly root?: string | undefined;
}

export interface SelectOptions extends Omit<ReadOptions, "canister" | "config" | "moduleMac"> {
  /** One slice of a universal file: `aarch64`, or Apple's name, such as `arm64e`. */
  readonly arch?: string | undefined;
}

export type DiffOptions = Pick<SelectOptions, "scheme" | "arch" | "hash" | "key">;

const SCHEME_OPTIONS = ["scheme", "hash", "key"] as const;
const MODULE_OPTIONS = ["canister", "map", ...SCHEME_OPTIONS] as const;
const VERIFY_OPTIONS = ["trust", "strict", "base", "config", "moduleMac", ...MODULE_OPTIONS] as const;
const SEAL_OPTIONS = ["dryRun", "force", "ifPresent", ...MODULE_OPTIONS] as const;

/**
 * The names of each interface's options. The command line's flags, the library and its threads all go by these lists.
 */
export const OPTION_NAMES = {
  module: MODULE_OPTIONS,
  verify: VERIFY_OPTIONS,
  audit: ["policy", "date", ...VERIFY_OPTIONS],
  seal: SEAL_OPTIONS,
  sealFile: ["output", "config", "sidecar", "root", ...SEAL_OPTIONS],
  select: ["arch", "base", "map", ...SCHEME_OPTIONS],
  diff: ["arch", ...SCHEME_OPTIONS],
} as const;

/** A copy with only the named options, so that no inner option can be set from outside, or is sent to a thread. */
export function pickOptions<T, Name extends keyof T>(options: T, names: readonly Name[]): Pick<T, Name> {
  return Object.fromEntries(names.map((name) => [name, options[name]])) as Pick<T, Name>;
}
