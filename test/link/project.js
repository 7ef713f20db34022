// A temporary folder with an installed module in it, where the wrappers run against mock tools.
import { spawn, spawnSync } from "node:child_process";
import { createHmac } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { call } from "../support/commands.js";
import { sample, samplePath } from "../support/samples.js";

export const PLACEHOLDER = "?have to make sure this string is unique";
const WRAPPER_VARIABLES = /^(FIPS|CC$|LIBRARY_PATH$|SDKROOT$|STRIP$|INCORE_|PREMAIN_)/;

export const launcher = (name) => fileURLToPath(new URL(`../../bin/${name}.cjs`, import.meta.url));
export const hmac = (bytes) => createHmac("sha1", "etaonrishdlcupfm").update(bytes).digest("hex");
export const fingerprint = (file) => sample(file).slices[0].fingerprint;

/** The value of a variable such as FIPSLD_CC that runs the mock tool. */
export const mock = (role) =>
  `"${process.execPath}" "${fileURLToPath(new URL("mock-tool.cjs", import.meta.url))}" ${role}`;

/** The folder's name has a space in it, so every test is also one of such paths. */
export function project(defaults = {}) {
  const dir = mkdtempSync(join(tmpdir(), "link test-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const path = (name) => join(dir, name);
  // An undefined variable is unset. fipsld sets FIPSLD_STARTED itself, so naming it has it unset after a call too.
  const unwanted = [...Object.keys(process.env).filter((name) => WRAPPER_VARIABLES.test(name)), "FIPSLD_STARTED"];
  const cleared = Object.fromEntries(unwanted.map((name) => [name, undefined]));
  const scratch = path("temporary files");
  mkdirSync(scratch);
  const changes = (env) => ({ ...cleared, TMPDIR: scratch, TEMP: scratch, ...defaults, ...env });
  const options = (env) => ({ cwd: dir, encoding: "utf8", env: { ...process.env, ...changes(env) } });
  function write(name, bytes) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), bytes);
  }
  const read = (name) => readFileSync(path(name), "latin1");
  const has = (name) => existsSync(path(name));
  return {
    path,
    scratch,
    write,
    read,
    has,
    remove: (name) => rmSync(path(name)),
    install(name, bytes = `the bytes of ${name.split("/").at(-1)}`) {
      write(name, bytes);
      write(`${name}.sha1`, `HMAC-SHA1(${name.split("/").at(-1)})= ${hmac(bytes)}\n`);
    },
    plan: (plan) => write("mock.json", JSON.stringify({ output: "app", ...plan })),
    calls: () => (has("calls.log") ? readFileSync(path("calls.log"), "utf8").trim().split("\n").map(JSON.parse) : []),
    exec: ([program, ...args], env) => spawnSync(program, args, options(env)),
    call: (name, args, env) => call(name, args, { cwd: dir, env: changes(env) }),
    run: (name, args, env) => spawnSync(process.execPath, [launcher(name), ...args], options(env)),
    start: (name, args, env) => spawn(process.execPath, [launcher(name), ...args], options(env)),
  };
}

/** A project in which fipsld has a canister, a stub and a mock compiler, whose link gives a sample. */
export function withMockCompiler(plan = {}) {
  const folder = project({ FIPSLD_CC: mock("cc"), FIPSLIBDIR: "lib" });
  folder.install("lib/fipscanister.o");
  folder.install("lib/fips_premain.c");
  folder.plan({ cc: { gives: samplePath("arm-exe") }, ...plan });
  const argsOf = () => folder.calls().map(({ args }) => args);
  return { ...folder, argsOf, fipsld: (args, env) => folder.call("fipsld", args, env) };
}

/** Text as Windows editors and shells save it. */
export const SAVED_AS = [
  ["CRLF", (text) => Buffer.from(text.replaceAll("\n", "\r\n"))],
  ["UTF-8 with a byte-order mark", (text) => Buffer.from(`\ufeff${text}`)],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["big-endian UTF-16 with no mark", (text) => Buffer.from(text, "utf16le").swap16()],
];
