import { createHash, createHmac } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  command,
  copyOf,
  fingerprintOf,
  flipped,
  incore,
  incoreJson,
  root,
  sampleBytes,
  save,
  sealedBytes,
  tamperedBytes,
} from "../support/commands.js";
import { zip } from "../support/containers.js";
import { sample, samplePath } from "../support/samples.js";

const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** A sample with its markers wiped out. */
function withoutModule() {
  return Buffer.from(sampleBytes("x86_64-pie-stripped").toString("latin1").replaceAll("SPIF", "none"), "latin1");
}

test.each(Object.keys(manifest.bin).filter((name) => name.includes("incore")))("%s has help and a version", (name) => {
  expect(command(name, ["--version"])).toMatchObject({ status: 0, stdout: `${manifest.version}\n` });
  expect(command(name, ["--help"])).toMatchObject({ status: 0, stdout: expect.stringContaining("FILE") });
  expect(command(name, [])).toMatchObject({ status: 2, stdout: "" });
});

test.each(["embed", "verify", "inspect", "diff", "extract"])(
  "%s has examples, and needs its arguments",
  async (name) => {
    expect((await incore(name, "--help")).stdout).toContain(`Examples:\n  incore ${name} `);
    expect((await incore(name)).status).toBe(2);
  },
);

test.each([
  [["verify", "x", "--base", "1000"], /in hex, after 0x/],
  [["verify", "x", "--scheme", "no-such-scheme"], /Choose from openssl-fips/],
  [["verify", "x", "--json", "--jsonl"], /cannot be used with/],
  [["verify", "x", "--pid", "1"], /either paths or --pid/],
  [["embed", "a", "b", "-o", "c"], /one file/],
  [["-dso"], /exactly one file/],
  [[samplePath("thumb.so"), "other.so"], /exactly one file/],
  [["verfiy", "x"], /Did you mean verify/],
])("%j is bad usage", async (args, message) => {
  expect(await incore(...args)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringMatching(message) });
});

test.each([
  [
    "incore",
    ["-dso", samplePath("thumb.so")],
    ["src/link/spawn.ts", "src/walk/index.ts", "src/evaluate/x86/", "formats/pe/", "node_modules/commander"],
  ],
  ["fipsld", ["-c"], ["formats/index.ts", "src/examine/", "node_modules/"]],
])("%s %j reads only the code that it needs", (name, args, unneeded) => {
  const listFiles = save(
    'process.on("exit", () => console.error(JSON.stringify(Object.keys(require.cache))));',
    "a.cjs",
  );
  const env = { FIPSLD_CC: `"${process.execPath}" -e 0 --` };
  const { status, stderr } = command(name, args, { node: ["--require", listFiles], env });
  expect(status).toBe(0);
  // The build heads the code of each source with its path.
  const read = JSON.parse(stderr).map((path) => readFileSync(path, "utf8"));
  const isRead = (source) => read.some((code) => code.includes(`\n// ${source}`));
  expect(["src/cli/index.ts", ...unneeded].filter(isRead)).toEqual(["src/cli/index.ts"]);
});

test("cmake-path names the shipped module", () => {
  expect(existsSync(command("incore", ["cmake-path"]).stdout.trim())).toBe(true);
});

describe("embed", () => {
  test("says what it wrote where", async () => {
    const path = copyOf("thumb.so");
    const offset = sampleBytes("thumb.so").indexOf("?have to make sure").toString(16);
    expect((await incore("embed", "--dry-run", path)).stdout).toContain(
      `would write the fingerprint: 40 bytes at file offset 0x${offset}`,
    );
    expect((await incore("embed", path)).stdout).toBe(
      `sealed ${path} (arm): ${fingerprintOf("thumb.so")}\n  wrote the fingerprint: 40 bytes at file offset 0x${offset}\n`,
    );
  });

  test("goes on after a file that it refuses", async () => {
    const { exit, ok, results } = await incoreJson("embed", copyOf("reloc-rel.so"), copyOf("thumb.so"));
    expect([exit, ok, results.map(({ seal }) => seal.outcome)]).toEqual([1, false, ["refused", "sealed"]]);
  });

  test("--if-present passes over a file without the module, but not over a broken module", async () => {
    const path = save(withoutModule());
    expect(await incore("embed", path)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("error[no-module]"),
    });
    expect(await incore("embed", "--if-present", path)).toMatchObject({
      status: 0,
      stderr: "",
      stdout: expect.stringContaining("left alone"),
    });
    expect((await incore("embed", "--if-present", copyOf("null-accessor"))).status).toBe(1);
  });
});

describe("verify", () => {
  test("gives each verdict its exit code", async () => {
    for (const [bytes, status, exit] of [
      [await sealedBytes("thumb.so"), "match", 0],
      [await tamperedBytes("thumb.so"), "mismatch", 1],
      [sampleBytes("thumb.so"), "unsealed", 1],
      [sampleBytes("null-accessor"), "undetermined", 1],
      [withoutModule(), "no-module", 1],
    ]) {
      const path = save(bytes);
      const sha256 = createHash("sha256").update(bytes).digest("hex");
      expect(await incoreJson("verify", path)).toMatchObject({
        exit,
        tool: { version: manifest.version },
        results: [{ path, status, sha256 }],
      });
      expect((await incore("verify", path)).stdout).toMatch(new RegExp(`^${status} `));
    }
  });

  test("only counts a foreign file, unless there is nothing else", async () => {
    const text = save("notes");
    expect(await incore("verify", text)).toMatchObject({ status: 2, stderr: expect.stringContaining("not an ELF") });
    expect(await incore("verify", text, save(await sealedBytes("thumb.so")))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("1 not a binary"),
    });
  });

  test("--jsonl prints a line for each result, and nothing else", async () => {
    const { stdout, stderr } = await incore("verify", "--jsonl", save(await sealedBytes("macos-universal.dylib")));
    const computed = stdout
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line).computed);
    expect(computed).toEqual(sample("macos-universal.dylib").slices.map(({ fingerprint }) => fingerprint));
    expect(stderr).toMatch(/modules passed the seal check/);
  });

  test("keeps a member's name from driving the terminal", async () => {
    const name = "\x1b[2J\x9b\r\nmatch \u202elib.so";
    const path = save(
      zip([
        [name, sampleBytes("thumb.so")],
        [`${name}2`, sampleBytes("thumb.so").subarray(0, 999)],
      ]),
    );
    for (const args of [["verify"], ["verify", "--json"], ["verify", "--jsonl"], ["inspect"]]) {
      const { stdout, stderr } = await incore(...args, path);
      expect(stdout).toContain("\\u001b[2J\\u009b");
      for (const letter of "\x1b\x9b\r\u202e") expect(stdout + stderr).not.toContain(letter);
      expect(stdout).not.toMatch(/^match/m);
    }
    expect((await incoreJson("verify", path)).results[0].path).toBe(`${path}!${name}`);
  });
});

test("inspect shows it all on one screen", async () => {
  const { stdout, status } = await incore("inspect", samplePath("reloc-rel.so"));
  for (const part of [
    "ELF library, 32-bit little-endian, arm",
    "not signed",
    "FIPS 2.0.0 sample",
    "symbol: FIPS_text_startX",
    "error[relocation-in-range]",
  ]) {
    expect(stdout).toContain(part);
  }
  expect(stdout).toMatch(/r-x +\[\.+T+!+\.*D+\.*S+\.*]/);
  expect([status, stdout.split("\n").length < 32]).toEqual([1, true]);
});

describe("diff", () => {
  test("names the range, the offset, the symbol and the bytes", async () => {
    const [sealed, { offset }] = [await sealedBytes("thumb.so"), sample("thumb.so").slices[0].tampered.text];
    const [a, b] = [save(sealed), save(flipped(sealed, offset))];
    const start = (await incoreJson("verify", a)).results[0].ranges[0].fileOffset;
    const { exit, comparisons } = await incoreJson("diff", a, b);
    expect([exit, comparisons[0].bytesOutside]).toEqual([1, 0]);
    const bytes = {
      a: sealed.toString("hex", offset, offset + 1),
      b: flipped(sealed, offset).toString("hex", offset, offset + 1),
    };
    expect(comparisons[0].differences).toMatchObject([
      {
        inside: true,
        range: "text",
        offset: offset - start,
        size: 1,
        symbol: expect.stringMatching(/^sample_spare/),
        ...bytes,
      },
    ]);
    expect((await incore("diff", a, b)).stdout).toMatch(
      /1 byte differs inside the hashed ranges:\n.*\n +text .*sample_spare/,
    );
  });

  test("tells a difference outside the ranges from one inside", async () => {
    const { exit, comparisons } = await incoreJson("diff", samplePath("thumb.so"), save(await sealedBytes("thumb.so")));
    expect([exit, comparisons[0].same, comparisons[0].bytesInside]).toEqual([0, true, 0]);
    expect(comparisons[0].differences[0]).toMatchObject({
      inside: false,
      range: "slot",
      symbol: "FINGERPRINT_ascii_value",
    });
  });

  test("compares a build with the stripped copy in a package", async () => {
    const apk = save(zip([["lib/libcrypto.so", sampleBytes("thumb-stripped.so")]]));
    expect(await incore("diff", samplePath("thumb.so"), `${apk}!lib/libcrypto.so`)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("are the same"),
    });
    expect(await incore("diff", samplePath("thumb.so"), apk)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("name one binary in it"),
    });
  });

  test("does not compare different CPUs", async () => {
    expect(await incore("diff", samplePath("thumb.so"), samplePath("mips.so"))).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("do not pair up"),
    });
  });
});

describe("extract", () => {
  const hmacOf = (path) => createHmac("sha1", "etaonrishdlcupfm").update(readFileSync(path)).digest("hex");

  test.each(["thumb.so", "signature-in-range", "merged-ranges.so", "x86_64-pie-stripped", "msvc-x64.exe"])(
    "writes what %s hashes",
    async (file) => {
      const output = save("", "it's out");
      const { status, stdout } = await incore("extract", samplePath(file), "-o", output);
      expect([status, hmacOf(output)]).toEqual([0, fingerprintOf(file)]);
      const word = process.platform === "win32" ? `"${output}"` : `'${output.replace("it's", "it'\\''s")}'`;
      expect(stdout).toContain(`openssl dgst -sha1 -hmac etaonrishdlcupfm ${word}\n`);
    },
  );

  test("needs --arch for a universal file", async () => {
    const [path, output] = [samplePath("macos-universal.dylib"), save("")];
    expect(await incore("extract", path, "-o", output)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("--arch"),
    });
    expect((await incore("extract", path, "-o", output, "--arch", "arm64")).status).toBe(0);
    expect(hmacOf(output)).toBe(
      sample("macos-universal.dylib").slices.find(({ arch }) => arch === "aarch64").fingerprint,
    );
  });

  test("refuses unknown bounds, and never overwrites its input", async () => {
    const path = copyOf("thumb.so");
    expect(await incore("extract", samplePath("null-accessor"), "-o", path)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("no-reference-point"),
    });
    expect((await incore("extract", path, "-o", path)).status).toBe(2);
    expect((await incore("verify", join(path, ".."), "--html", path)).status).toBe(2);
    expect(readFileSync(path).equals(sampleBytes("thumb.so"))).toBe(true);
  });
});
