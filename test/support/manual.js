// Reads the manual, and runs the terminal sessions that it shows.
import { spawnSync } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { launcher, root, scratch } from "./commands.js";

export const readPage = (page) => readFileSync(join(root, page), "utf8").replaceAll("\r\n", "\n");

/** The contents of each fenced block of `page` that is marked as `language`. */
export const blocks = (page, language) =>
  Array.from(readPage(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms")), ([, text]) => text);

/**
 * Runs the lines of the page's `console` blocks that begin with `$ `, in one shell in `cwd`. Returns the session as the
 * page shows it and as it really went: each command, followed by what it wrote to either stream.
 */
export function replaySession(page, cwd) {
  const shown = blocks(page, "console").join("");
  const commands = Array.from(shown.matchAll(/^\$ (.*)/gm), ([, line]) => line);
  if (commands.length === 0) throw new Error(`${page} shows no commands`);

  const bin = scratch();
  symlinkSync(launcher("incore"), join(bin, "incore"));
  const env = { ...process.env, NO_COLOR: "1", PATH: bin + delimiter + process.env.PATH };
  // Echoing a command must not replace the status that `echo $?` is about to print.
  const script = `exec 2>&1; for line; do printf '$ %s\\n' "$line"; (exit \${status:-0}); eval "$line"; status=$?; done`;
  const actual = spawnSync("sh", ["-c", script, "sh", ...commands], { cwd, env, encoding: "utf8" }).stdout;
  return { shown, actual };
}
