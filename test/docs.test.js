// The manual's examples run, and its lists are complete.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { FINDINGS } from "../src/api/findings.ts";
import { embed, inspect } from "../src/index.ts";
import { checkedPolicy } from "../src/operations/audit/policy-check.ts";
import { command, incore, root, sampleBytes, save, scratch, sealedBytes, tamperedBytes } from "./support/commands.js";
import { zip } from "./support/containers.js";
import { blocks, readPage, replaySession } from "./support/manual.js";
import { asTar } from "./support/trees.js";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`),
  "samples/README.md",
  ...readdirSync(join(root, "samples"))
    .map((name) => `samples/${name}/README.md`)
    .filter((page) => existsSync(join(root, page))),
];

/** A program with no module, whose code is overwritten with strings of Mbed TLS's own. */
async function programWithMbedTls() {
  const program = sampleBytes("x86_64-pie-stripped");
  const [{ ranges }] = await inspect(program);
  for (const { fileOffset, size } of ranges) program.fill(0, fileOffset, fileOffset + size);
  program.write("\0Generic EC key\0RSA-alt\0Mbed TLS 3.6.2\0", ranges[0].fileOffset);
  return Buffer.from(program.toString("latin1").replaceAll("SPIF", "none"), "latin1");
}

/** As `docker save` writes it, but with short names for the layers. */
async function containerImage() {
  const layers = {
    "1/layer.tar": await asTar({ "usr/lib/libcrypto.so": await sealedBytes("variety-thumb.so") }),
    "2/layer.tar": await asTar({ "usr/bin/backup": await programWithMbedTls() }),
  };
  return asTar({ ...layers, "manifest.json": JSON.stringify([{ RepoTags: ["app"], Layers: Object.keys(layers) }]) });
}

/** The commands that a test starts take this for today, so that the guide's dates never pass. */
function setClock(day) {
  const source = `require("node:test").mock.timers.enable({ apis: ["Date"], now: new Date("${day}") });`;
  vi.stubEnv("NODE_OPTIONS", `--no-warnings --require "${save(source, "clock.cjs")}"`);
  onTestFinished(() => vi.unstubAllEnvs());
}

/** A folder with the files that the examples name, in which the package is installed. */
async function project() {
  const folder = scratch();
  save(sampleBytes("variety-thumb.so"), "libcrypto.so", folder);
  save(zip([["lib/armeabi-v7a/libcrypto.so", await sealedBytes("variety-thumb.so")]]), "app.apk", folder);
  mkdirSync(join(folder, "canisters"));
  save(sampleBytes("variety-thumb-fipscanister.o"), "fipscanister.o", join(folder, "canisters"));
  save(sampleBytes("reloc-rel.so"), "libbroken.so", folder);
  save((await embed(await tamperedBytes("variety-thumb.so"))).bytes, "altered.so", folder);
  save(await containerImage(), "image.tar", folder);
  save(blocks("docs/auditing.md", "json")[0], "fips-policy.json", folder);
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(root, join(folder, "node_modules/fips-incore"));
  return folder;
}

describe.skipIf(process.platform === "win32")("examples", () => {
  test.each(["README.md", "docs/auditing.md"])("%s shows the real output of its commands", async (page) => {
    const cwd = await project();
    setClock("2027-01-15");
    const { shown, actual } = replaySession(page, cwd);
    expect(actual).toBe(shown);
    expect(existsSync(join(cwd, "report.html"))).toBe(shown.includes("--html report.html"));
  });

  test("the library's examples run", async () => {
    const cwd = await project();
    const [sealCopy, sealAndVerify] = blocks("docs/library.md", "js");
    const run = (source) => spawnSync(process.execPath, [save(source, "example.mjs", cwd)], { cwd, encoding: "utf8" });
    expect(run(sealCopy)).toMatchObject({ status: 0, stderr: "" });
    expect((await incore("verify", join(cwd, "libcrypto.sealed.so"))).status).toBe(0);
    expect(run(sealAndVerify)).toMatchObject({ status: 0, stdout: "sealed true 2\n" });
  });

  test("the example of a policy is valid", () => {
    const policy = JSON.parse(blocks("docs/policy.md", "json")[0]);
    expect(checkedPolicy(policy, "docs/policy.md")).toBe(policy);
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
  const entries = Array.from(
    readPage("docs/troubleshooting.md").matchAll(/^### (.*)\n\n(\w+)/gm),
    ([, code, severity]) => [code, severity.toLowerCase()],
  );
  expect(Object.fromEntries(entries)).toEqual(
    Object.fromEntries(Object.entries(FINDINGS).map(([code, { severity }]) => [code, severity])),
  );
});

const flagsIn = (text) => text.match(/(?<![\w-])--?[a-z][\w-]*/g) ?? [];

/**
 * The flags that docs/commands.md gives to a command: in its own section, in the rows of shared options, and for
 * `audit`, those of `verify`.
 */
function documentedFlags(name) {
  const sections = readPage("docs/commands.md").split(/^## /m);
  const optionRows = (title) =>
    Array.from(sections.find((it) => it.startsWith(title)).matchAll(/^\| (`-[^|]*)\|([^|]*)/gm));
  const shared = optionRows("Shared options").filter(
    ([, , commands]) => commands.trim() === "all" || commands.includes(name),
  );
  const ofVerify = name === "audit" ? documentedFlags("verify").filter((flag) => flag !== "--pid") : [];
  return [...ofVerify, ...[...optionRows(`incore ${name}`), ...shared].flatMap(([, flags]) => flagsIn(flags))];
}

test.each(["embed", "verify", "audit", "inspect", "diff", "extract"])(
  "the reference has just the flags of %s",
  async (name) => {
    const help = (await incore(name, "--help")).stdout;
    // An option's line begins with all its spellings, as in "  -j, --jobs <n>".
    const flags = help.match(/^ {2}-[\w-]+(?:, -[\w-]+)*/gm).flatMap(flagsIn);
    expect(new Set([...documentedFlags(name), "-h", "--help"])).toEqual(new Set(flags));
  },
);

test("the paths that the manual names in this repository exist", () => {
  const paths = PAGES.flatMap(
    (page) => readPage(page).match(/(?<=`)(?:src|formats|test|scripts|samples)\/[\w./-]*(?=`)/g) ?? [],
  );
  expect(paths).toContain("formats/image.ts");
  expect(paths.filter((path) => !existsSync(join(root, path)))).toEqual([]);
});

test.each(PAGES)("the links of %s lead somewhere", (page) => {
  const anchors = (path) =>
    Array.from(readPage(path).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = Array.from(readPage(page).matchAll(/]\((?!http)([^)#]*)#?([^)]*)\)/g)).filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(root, target)) || (anchor && !anchors(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
