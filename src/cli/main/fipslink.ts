// Stands in for Microsoft's linker.
import { link } from "../../link/microsoft-link.ts";
import { answer } from "../exit.ts";
import { runWrapper } from "../wrapper.ts";

const HELP = `Usage: fipslink LINKER-ARGUMENTS...

Checks the module's files, compiles its stub, links, and seals the output.

  FIPSLIB_D     the folder with fipscanister.lib, fips_premain.c and their .sha1 files
  FIPS_CC       the C compiler
  FIPS_CC_ARGS  its arguments for the stub, such as: /Fofips_premain.obj -c
  FIPS_LINK     the linker
  FIPS_TARGET   the file to seal (default: the one in /out:)

Example:
  fipslink /out:app.exe app.obj fips_premain.obj fipscanister.lib
`;

export async function main(args: readonly string[]): Promise<number> {
  if (args.includes("--help")) return answer(HELP);
  return runWrapper("fipslink", (warn) => link(args, warn));
}
