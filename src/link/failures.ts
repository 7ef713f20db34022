// The two ways in which a link fails though it was called rightly and could read its files.

/** A digest or a seal is wrong. The message names the file, the cause and the way out. */
export class CheckFailure extends Error {}

/** A program that we ran failed, and has said why. The wrapper ends in the same way. */
export class ProgramFailure extends Error {
  readonly status: number | NodeJS.Signals;

  constructor(program: string, status: number | NodeJS.Signals) {
    super(`${program} ended with ${status}`);
    this.status = status;
  }
}
