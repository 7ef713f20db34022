// Turns system errors and file format errors into messages that give a cause and a fix.
import { FormatError, Unsupported } from "../../formats/format-error.ts";
import { IncoreError } from "../api/errors.ts";

const SYSTEM_CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder; check the path",
  ENOTDIR: "a part of the path is not a folder; check the path",
  EISDIR: "it is a folder; name a file",
  EACCES: "permission is denied; check its mode and its owner",
  EPERM: "the operation is not permitted; check its mode and its owner",
  EROFS: "the file system is read-only; work on a copy elsewhere",
  ETXTBSY: "it is a program that is running; stop it first",
  EBUSY: "another program has it open; close that first",
  ENOSPC: "the disk is full; free some space",
  EDQUOT: "the disk quota is used up; free some space",
  EFBIG: "it would pass the limit on file sizes; raise the limit",
  ELOOP: "its links go round in a loop; check the path",
};

/** The system's name for an error, such as `EPIPE`. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}

/** Why the system refused a call, in plain words. Undefined for any other kind of error. */
export function systemCause(error: unknown): string | undefined {
  if (!(error instanceof Error && "syscall" in error && "code" in error)) return undefined;
  return SYSTEM_CAUSES[String(error.code)] ?? `${error.syscall} failed with ${error.code}`;
}

/** Wraps a format or system error from reading `path`. Any other exception is a bug, and is thrown again. */
export function readError(path: string, error: unknown): IncoreError {
  if (error instanceof IncoreError) return error;
  if (error instanceof Unsupported) {
    return new IncoreError("unreadable", `cannot read ${path}: ${error.message}; unpack it with another tool first`);
  }
  if (error instanceof FormatError) {
    return new IncoreError("malformed", `${path} is cut short or damaged: ${error.message}; build or fetch it again`);
  }
  const cause = systemCause(error);
  if (cause === undefined) throw error;
  return new IncoreError("unreadable", `cannot read ${path}: ${cause}`);
}

export function unknownFormat(path: string): IncoreError {
  return new IncoreError(
    "unknown-format",
    `${path} is not an ELF, Mach-O or PE file, nor TI-COFF or a Cortex-M image; name a linked program or library`,
  );
}
