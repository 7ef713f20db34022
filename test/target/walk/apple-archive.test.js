// A canister in an archive that is padded as Apple's tools do it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { moduleSources, source } from "../../../samples/openssl/recipes/canister.js";
import { verify } from "../../../src/index.ts";
import { readReferences } from "../../../src/operations/references.ts";
import { hmac } from "../../link/project.js";
import { save } from "../../support/commands.js";
import { workshop } from "./tools.js";

test("its digest is the one in its .sha1 file, for --trust too", async () => {
  const run = workshop({});
  // Its parts are joined as LLVM's IR, since lld has no -r for Mach-O.
  const clang = "clang --target=arm64-apple-macos13 -ffreestanding -c";
  const sources = moduleSources().map((name) => `'${source(name)}'`);
  const object = run(`${clang} -emit-llvm ${sources.join(" ")}; llvm-link *.bc -o all.bc; ${clang} all.bc -o out`);
  // Apple's assembler ends an object at a multiple of 4, and LLVM's at one of 8.
  const canister = Buffer.concat([readFileSync(object), Buffer.alloc(4)]);
  save(canister, "fipscanister.o", run.cwd);
  save(`HMAC-SHA1(fipscanister.o)= ${hmac(canister)}\n`, "fipscanister.o.sha1", run.cwd);
  run("llvm-ar --format=darwin rc libcrypto.a fipscanister.o");
  const archive = join(run.cwd, "libcrypto.a");
  expect(readFileSync(archive, "latin1")).toMatch(/\n{4}$/);

  expect((await verify(archive)).results[0].details.fileHmac).toBe(hmac(canister));
  const [{ file, flaw }] = (await readReferences(archive, {})).modules;
  expect({ file, flaw }).toMatchObject({ file: { hmac: hmac(canister), record: { matches: true } }, flaw: undefined });
});
