// Link failures other than bad usage and unreadable files, which are `IncoreError`s.

/** A digest or a seal is wrong. The message names the file, the cause and the fix. */
export class CheckFailure extends Error {}

/** A child program failed, and has printed its own message. The wrapper exits with the same status or signal. */
export class ProgramFailure extends Error {
  readonly status: number | NodeJS.Signals;

  constructor(program: string, status: number | NodeJS.Signals) {
    super(`${program} ended with ${status}`);
    this.status = status;
  }
}
