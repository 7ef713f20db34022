// The installed `openssl` judges random configs, by loading the stand-in provider with each. CONFIG_TRIALS sets their
// number, and CONFIG_SEED the seed.
import { copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { build, run } from "../../../samples/file-modules/recipes/build.js";
import { spawn } from "../../../samples/toolchain/tools.js";
import { embed, verify } from "../../../src/index.ts";
import { Random } from "../evaluate/support/random.js";
import { useBuilder } from "../support/suite.js";
import { randomConfig } from "./random-configs.js";

const TRIALS = Number(process.env.CONFIG_TRIALS ?? 400);
const SEED = process.env.CONFIG_SEED ?? "1";
const buildModule = useBuilder(build);

async function loads(folder, ...flags) {
  const env = { OPENSSL_CONF: join(folder, "openssl.cnf"), OPENSSL_MODULES: folder };
  const { stdout } = await spawn(["openssl", "list", "-providers", ...flags], { env, cwd: dirname(folder) });
  return /^module passed/m.test(stdout) && /^Providers:/m.test(stdout);
}

/** What OpenSSL does with the provider, given a result of ours. One that is not activated must be asked for. */
async function loadsAsAdvised(folder, { findings }) {
  if (!findings.some(({ code }) => code === "provider-not-activated")) return loads(folder);
  return !(await loads(folder)) && loads(folder, "-provider", "fips");
}

test("a config passes, and is sealed, just if OpenSSL loads the provider", {
  timeout: TRIALS * 1000,
}, async (context) => {
  const built = await buildModule({ module: "provider" }, context);
  const { fingerprint } = await run(built, built.file);
  const folder = join(built.dir, "tree");
  const [provider, config] = [join(folder, "fips.so"), join(folder, "openssl.cnf")];
  const counts = { passed: 0, failed: 0, undetermined: 0, sealed: 0 };
  for (let trial = 0; trial < TRIALS; trial++) {
    rmSync(folder, { recursive: true, force: true });
    const files = randomConfig(new Random(`${SEED} ${trial}`), folder, fingerprint);
    for (const [name, bytes] of files) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), bytes);
    }
    copyFileSync(built.file, provider);

    const { ok, results } = await verify(provider, { config });
    const [result] = results;
    const texts = files.map(([name, bytes]) => `${name}: ${JSON.stringify(bytes.toString("latin1"))}`);
    const story = [`trial ${trial}`, ...texts, ...result.findings.map(({ message }) => message)].join("\n");
    expect.soft((await verify(folder)).ok, story).toBe(ok);
    if (result.findings.some(({ code }) => code === "no-companion")) {
      counts.undetermined++;
      continue;
    }
    counts[ok ? "passed" : "failed"]++;
    expect.soft(ok, story).toBe(await loadsAsAdvised(folder, result));
    const sealing = ok ? undefined : await embed(provider, { config });
    if (!sealing || sealing.outcome === "refused") continue;
    counts.sealed++;
    expect.soft(await loadsAsAdvised(folder, sealing.results[0]), `sealed: ${story}`).toBe(true);
  }
  if (process.env.CONFIG_TRIALS) console.log(counts);
  expect(Math.min(counts.passed, counts.failed)).toBeGreaterThan(TRIALS / 4);
  expect(counts.sealed).toBeGreaterThan(TRIALS / 50);
  expect(counts.undetermined).toBeLessThan(TRIALS / 5);
});
