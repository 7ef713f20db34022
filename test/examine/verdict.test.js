// From a digest and an embedded value to a status and its findings, and the options that must not be ignored.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { FormatError } from "../../formats/format-error.ts";
import { contains, spanOf } from "../../formats/memory.ts";
import { finding } from "../../src/api/findings.ts";
import { verdictFindings } from "../../src/examine/checks/embedded-value.ts";
import { contextFor } from "../../src/examine/context.ts";
import { layoutOf } from "../../src/examine/describe.ts";
import { examinedModuleOf, statusOf } from "../../src/examine/examination.ts";
import { examine } from "../../src/examine/index.ts";
import { embed, verify } from "../../src/index.ts";
import { alone } from "../../src/walk/tree/file-tree.ts";
import { imageOf } from "../formats/read.js";
import { codesOf, flipped, only, sampleBytes, save, sealedBytes } from "../support/commands.js";
import { builtSamples, samplePath } from "../support/samples.js";
import { checkInput, madeUpImage } from "./made-up-module.js";

const DIGEST = Buffer.alloc(20, 7);
const { image, module } = checkInput(madeUpImage());

describe("the status", () => {
  test.each([
    ["the digest", DIGEST, "match"],
    ["wrong in its first byte", flipped(DIGEST, 0), "mismatch"],
    ["wrong in its last byte", flipped(DIGEST, 19), "mismatch"],
    ["only the start of the digest", DIGEST.subarray(0, 10), "mismatch"],
  ])("if the embedded value is %s", (_, embedded, status) => {
    expect(statusOf(module, DIGEST, embedded)).toBe(status);
  });

  test("is undetermined, and not unsealed, without a digest or without a known place for the value", () => {
    expect(statusOf(module, undefined, undefined)).toBe("undetermined");
    expect(statusOf({ ...module, expected: { kind: "not-found" } }, DIGEST, undefined)).toBe("undetermined");
  });
});

test("a module without a digest is not offered for a proof", () => {
  const examination = { image, module, scheme: "openssl-fips" };
  expect(examinedModuleOf({ ...examination, computed: DIGEST })).toMatchObject({ module });
  expect(examinedModuleOf(examination)).toBeUndefined();
});

describe("the findings of a verdict", () => {
  const codes = (examination) =>
    verdictFindings({ image, module, findings: [], embedded: DIGEST, ...examination }).map(({ code }) => code);
  const withSlot = (members) => ({
    ...module,
    expected: { ...module.expected, slot: { ...module.expected.slot, ...members } },
  });

  test.each([
    [true, "stub-not-run", []],
    [true, "foreign-binding", []],
    [true, "memory-differs", ["fingerprint-mismatch"]],
    [false, "stub-not-run", ["fingerprint-mismatch"]],
  ])("excuse a mismatch only in a process that started wrongly: running %s, %s", (isRunning, code, expected) => {
    expect(codes({ status: "mismatch", isRunning, findings: [finding(code, "")] })).toEqual(expected);
  });

  test("include what is in doubt about the slot", () => {
    const found = finding("unknown-slot", "");
    expect(codes({ status: "unsealed", module: withSlot({ sealBlocker: found }) })).toEqual(["unknown-slot"]);
    expect(codes({ status: "match", module: withSlot({ warningOnMatch: found }) })).toEqual(["unknown-slot"]);
  });

  test("send an unsealed module that this tool only verifies to its own tool", () => {
    const verifyOnly = finding("verify-only", "", { remedy: "use the vendor's tool" });
    const findings = verdictFindings({ image, module: { ...module, verifyOnly }, findings: [], status: "unsealed" });
    expect(findings).toMatchObject([{ code: "never-sealed", remedy: "use the vendor's tool" }]);
  });

  test("include the scheme's notes", () => {
    const notes = () => [finding("stub-runs-late", "")];
    expect(codes({ status: "match", module: { ...module, notes } })).toEqual(["stub-runs-late"]);
  });
});

describe("examining an image", () => {
  /** The statuses for a sample, with some members of its image replaced. */
  function statuses(bytes, members) {
    const image = { ...imageOf(bytes), ...members };
    return examine({ path: "sample", file: image.source, image }, contextFor({}, true), alone("sample")).map(
      ({ status }) => status,
    );
  }

  test("finds no module in a file of debug information, whatever it holds", async () => {
    const sealed = await sealedBytes("x86_64.so");
    expect(statuses(sealed)).toEqual(["match"]);
    expect(statuses(sealed, { kind: "debug" })).toEqual(["no-module"]);
  });

  test("reads no value from a slot that is only partly in the file", async () => {
    // OpenSSL's scheme rejects such a slot itself, so this takes BoringSSL's.
    const unsealed = readFileSync(builtSamples("boringssl").samplePath("static-x86_64"));
    const sealed = Buffer.from((await embed(unsealed)).bytes);
    const { address, size } = (await only(sealed)).slot;
    const lastByte = BigInt(address) + BigInt(size - 1);
    const segments = imageOf(sealed).segments.map((segment) =>
      contains(spanOf(segment), lastByte) ? { ...segment, fileSize: Number(lastByte - segment.address) } : segment,
    );
    expect(statuses(sealed)).toEqual(["match"]);
    expect(statuses(sealed, { segments })).toEqual(["unsealed"]);
  });

  test("reports a code signature that cannot be read as damaged", () => {
    const signing = () => {
      throw new FormatError("it is cut short");
    };
    expect(layoutOf({ path: "sample", file: image.source, image: { ...image, signing } }).signing).toBe("damaged");
  });
});

test("--canister keeps the module's other findings", async () => {
  const canister = samplePath("x86_64-pie-fipscanister.o");
  expect(codesOf(await only(sampleBytes("reloc-rel.so"), { canister }))).toContain("relocation-in-range");
});

test.each([
  ["a key with half a byte", () => ({ key: "abc" }), /pairs of hex digits/],
  ["a key that is not hex", () => ({ key: "secret" }), /pairs of hex digits/],
  ["an unknown scheme", () => ({ scheme: "openssl" }), /there is no scheme/],
  ["a linked file as the canister", () => ({ canister: samplePath("thumb.so") }), /is not an object file/],
  ["a linker map without symbols", () => ({ map: save("not a map\n") }), /lists no symbols/],
  ["a config that is too large", () => ({ config: save(Buffer.alloc(1024 * 1024 + 1)) }), /has more than/],
])("%s is refused", async (_, options, message) => {
  await expect(verify(sampleBytes("thumb.so"), options())).rejects.toThrow(message);
});
