import { realpathSync } from "node:fs";
import { resolve, sep } from "node:path";
import { stdout } from "../stdio.ts";

/** The launcher lies in the package's bin/. CMake wants forward slashes on Windows too. */
export function printCmakePath(): void {
  const path = resolve(realpathSync(process.argv[1] ?? ""), "../../cmake/FipsIncore.cmake");
  stdout.write(`${path.replaceAll(sep, "/")}\n`);
}
