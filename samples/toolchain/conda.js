// The tools that Debian does not have. `.ci/run` installs each from conda-forge, and names its folder in a variable.
import { join } from "node:path";

function condaTool(variable, prefix = "") {
  const folder = process.env[variable];
  return {
    program: (name) => folder && join(folder, "bin", prefix + name),
    /** Reports the test as skipped if the tool is not installed. */
    skipIfMissing: ({ skip }) => skip(!folder, `${variable} is not set; .ci/run sets it if micromamba is installed`),
  };
}

export const NEW_MOLD = condaTool("INCORE_TEST_MOLD");
/** Apple's linker, with `strip`, `lipo` and the rest of cctools. The one set of programs serves every CPU. */
export const LD64 = condaTool("INCORE_TEST_LD64", "arm64-apple-darwin20.0.0-");
