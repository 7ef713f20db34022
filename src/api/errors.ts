/** More codes may be added. */
export type ErrorCode =
  "usage" | "unreadable" | "unwritable" | "malformed" | "unknown-format" | "over-limit" | "no-module" | "undetermined";

/** The work could not be done at all. The message names the file, the cause and the fix. */
export class IncoreError extends Error {
  override readonly name = "IncoreError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}
