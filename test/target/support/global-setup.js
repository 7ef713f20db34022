// Runs once, before the workers start. They inherit the environment that it leaves.
import { hostProblem } from "../../../samples/toolchain/host.js";
import { shareWine } from "../../../samples/toolchain/wine.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";

/** Settings for the host's own builds and terminal, which would change what our tools make or print. */
const FOREIGN_SETTINGS = [
  /^(CC|CXX|AR|LD|STRIP|(C|CPP|CXX|LD|MAKE)FLAGS|(CMAKE|CCACHE)_.*)$/,
  /^(GO(ROOT|OS|ARCH|AMD64|FLAGS|DEBUG|TOOLCHAIN)|CGO_.*)$/,
  /^(QEMU_.*|WINE.*|DISPLAY|WAYLAND_DISPLAY)$/,
  /^(FORCE_COLOR|CLICOLOR_FORCE|LANGUAGE)$/,
  /^(INCORE_FORCE|FIPS_SIG)$/,
];

export default async function setUp() {
  const problem = hostProblem();
  if (problem) throw new Error(problem);

  for (const name of Object.keys(process.env)) {
    if (FOREIGN_SETTINGS.some((pattern) => pattern.test(name))) delete process.env[name];
  }
  process.env.LC_ALL = "C.UTF-8";

  // Setting Wine up takes seconds and 700 MB, so the first test that needs it does that for all.
  const root = await openWorkFolder();
  shareWine(root);
  return () => closeWorkFolder(root);
}
