export interface HeldFiles {
  readCmakeModule?(): string;
  readWorkerScript?(): string;
}

/** What the single executable holds in place of the package's files. It is empty when Node runs the package. */
export const held: HeldFiles = {};
