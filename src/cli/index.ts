// The commands, by name. The build cuts the code into files at each `import()`, so a command reads only what it needs.
import { EXIT, explain } from "./exit.ts";
import { stderr } from "./stdio.ts";

interface Program {
  /** Returns the exit code. */
  main(args: readonly string[]): number | Promise<number>;
}

const PROGRAMS = {
  incore: () => import("./main/incore.ts"),
  msincore: () => import("./main/msincore.ts"),
  incore6x: () => import("./main/incore6x.ts"),
  incore_macho: () => import("./main/incore_macho.ts"),
  fipsld: () => import("./main/fipsld.ts"),
  fipslink: () => import("./main/fipslink.ts"),
  fips_standalone_sha1: () => import("./main/fips_standalone_sha1.ts"),
} satisfies Record<string, () => Promise<Program>>;

export type ProgramName = keyof typeof PROGRAMS;

export function isProgramName(name: string): name is ProgramName {
  return Object.hasOwn(PROGRAMS, name);
}

/** Their arguments are a compiler's or a linker's, and reach it as they are. */
const WRAPPERS: readonly ProgramName[] = ["fipsld", "fipslink"];

async function withWildcardsExpanded(args: readonly string[]): Promise<readonly string[]> {
  const { expandWildcards } = await import("./wildcards.ts");
  return args.flatMap(expandWildcards);
}

/** Runs a command, and returns its exit code. Only a bug makes it reject. */
export async function run(name: ProgramName, args: readonly string[]): Promise<number> {
  try {
    const { main } = await PROGRAMS[name]();
    const takesWildcards = process.platform === "win32" && !WRAPPERS.includes(name);
    return await main(takesWildcards ? await withWildcardsExpanded(args) : args);
  } catch (error) {
    return explain(name, error);
  }
}

/** Makes this process the command. It is all that the launchers in bin/ do. */
export async function start(name: ProgramName): Promise<void> {
  try {
    process.exitCode = await run(name, process.argv.slice(2));
  } catch (bug) {
    const stack = bug instanceof Error ? bug.stack : bug;
    stderr.write(`${name}: internal error; please report it, with the file if you can\n${stack}\n`);
    // Node's own exit code for it, 1, would read as a verdict.
    process.exitCode = EXIT.unusable;
  }
}
