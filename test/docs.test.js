// The manual's examples run, and its lists are complete.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { FINDINGS } from "../src/api/findings.ts";
import { command, incore, launcher, root, sampleBytes, save, scratch, sealedBytes } from "./support/commands.js";
import { zip } from "./support/containers.js";

const PAGES = ["README.md", "CONTRIBUTING.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)];
const read = (page) => readFileSync(join(root, page), "utf8");
const blocks = (page, language) =>
  Array.from(read(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms")), ([, text]) => text);

/** A folder with the files that the examples name, in which the package is installed. */
async function project() {
  const folder = scratch();
  save(sampleBytes("variety-thumb.so"), "libcrypto.so", folder);
  save(zip([["lib/armeabi-v7a/libcrypto.so", await sealedBytes("variety-thumb.so")]]), "app.apk", folder);
  mkdirSync(join(folder, "canisters"));
  save(sampleBytes("variety-thumb-fipscanister.o"), "fipscanister.o", join(folder, "canisters"));
  mkdirSync(join(folder, "node_modules/.bin"), { recursive: true });
  symlinkSync(root, join(folder, "node_modules/fips-incore"));
  symlinkSync(launcher("incore"), join(folder, "node_modules/.bin/incore"));
  return folder;
}

describe.skipIf(process.platform === "win32")("examples", () => {
  test.each([
    ["README.md", ["report.html"]],
    ["docs/auditing.md", ["report.html"]],
  ])("the commands of %s", async (page, written) => {
    const [cwd, examples] = [await project(), blocks(page, "sh").filter((text) => text.startsWith("incore"))];
    const env = { ...process.env, PATH: `${cwd}/node_modules/.bin:${process.env.PATH}` };
    expect(spawnSync("sh", ["-ec", examples.join("")], { cwd, env, encoding: "utf8" })).toMatchObject({
      status: 0,
      stderr: "",
    });
    expect(readdirSync(cwd)).toEqual(expect.arrayContaining(written));
  });

  test("the library's", async () => {
    const run = async (page) => {
      const cwd = await project();
      const { stdout, stderr } = spawnSync(process.execPath, [save(blocks(page, "js")[0], "example.mjs", cwd)], {
        cwd,
        encoding: "utf8",
      });
      expect(stderr).toBe("");
      return { cwd, stdout };
    };
    expect((await run("README.md")).stdout).toMatch(/^sealed true 2$/m);
    expect((await incore("verify", join((await run("docs/library.md")).cwd, "libcrypto.sealed.so"))).status).toBe(0);
  });

  test("the refusal that troubleshooting shows", () => {
    const cwd = dirname(save(sampleBytes("reloc-rel.so"), "libcrypto.so"));
    const anyAddress = (text) => text.replace(/0x\w+/, "");
    expect(anyAddress(command("incore", ["libcrypto.so"], { cwd }).stderr)).toBe(
      anyAddress(blocks("docs/troubleshooting.md", "text")[0]),
    );
  });
});

test("troubleshooting has an entry for each finding, and no other", () => {
  const entries = Array.from(read("docs/troubleshooting.md").matchAll(/^### (.*)\n\n(\w+)/gm), ([, code, severity]) => [
    code,
    severity.toLowerCase(),
  ]);
  expect(Object.fromEntries(entries)).toEqual(
    Object.fromEntries(Object.entries(FINDINGS).map(([code, { severity }]) => [code, severity])),
  );
});

test("the command reference has every option", async () => {
  let help = "";
  for (const name of ["embed", "verify", "inspect", "diff", "extract"]) help += (await incore(name, "--help")).stdout;
  const options = new Set(Array.from(help.matchAll(/^ {2}(-[\w-]+)/gm), ([, option]) => option));
  expect([...options].filter((option) => option !== "-h" && !read("docs/commands.md").includes(`\`${option}`))).toEqual(
    [],
  );
});

test.each(PAGES)("the links of %s lead somewhere", (page) => {
  const anchors = (path) =>
    Array.from(read(path).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = Array.from(read(page).matchAll(/]\((?!http)([^)#]*)#?([^)]*)\)/g)).filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(root, target)) || (anchor && !anchors(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
