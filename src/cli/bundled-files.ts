export interface BundledFiles {
  readCmakeModule?(): string;
  readWorkerScript?(): string;
}

/** The files that are bundled into the single executable. It is empty when Node runs the package. */
export const bundled: BundledFiles = {};
