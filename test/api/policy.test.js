// The policy: what violates it, what a waiver excuses, and how its file is read.
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { audit } from "../../src/index.ts";
import { firstPolicy } from "../../src/operations/audit/first-policy.ts";
import { pathMatcher } from "../../src/operations/audit/path-pattern.ts";
import { checkedPolicy } from "../../src/operations/audit/policy-check.ts";
import { SCHEMES } from "../../src/schemes/index.ts";
import { checkedFile, DATE, goModule, library, MIXED_PRODUCT, madeUpAudit } from "../report/made-up-audit.js";
import { ownSchemas } from "../report/schemas.js";
import { save, sealedBytes, tamperedBytes } from "../support/commands.js";

const good = await sealedBytes("thumb.so");
const codesOf = (product) => madeUpAudit(product).violations.map(({ code }) => code);
const HIDDEN = { findings: [{ code: "hidden-by-layer", severity: "note" }] };
const [GO, V1] = [{ module: "go" }, { module: "go", version: "v1.0.0" }];
const PAST = { sunset: "2027-02-28" };

test.each([
  ["any version", [GO], goModule("a", "latest"), []],
  ["its version", [V1], goModule("a", "v1.0.0"), []],
  ["another version", [V1], goModule("a", "v1.0.01"), ["module-not-allowed"]],
  ["no version", [V1], goModule("a", null), ["module-not-allowed"]],
  ["no version, allowed as such", [{ ...GO, version: null }], goModule("a", null), []],
  ["a version, where none is allowed", [{ ...GO, version: null }], goModule("a", "v1.0.0"), ["module-not-allowed"]],
  ["another scheme", [{ module: "boringssl" }], goModule("a", "v1.0.0"), ["module-not-allowed"]],
  ["another name", [{ ...GO, name: "GnuTLS" }], goModule("a", "v1.0.0"), ["module-not-allowed"]],
  ["mode off", [GO], goModule("a", "v1.0.0", "off"), ["fips-mode-off"]],
  ["mode decided at run time", [GO], goModule("a", "v1.0.0", "decided at run time"), []],
  ["the day of its sunset", [{ ...V1, sunset: DATE }], goModule("a", "v1.0.0"), []],
  ["the day after", [{ ...V1, ...PAST }], goModule("a", "v1.0.0"), ["past-sunset"]],
  ["a general entry beside a past one", [GO, { ...V1, ...PAST }], goModule("a", "v1.0.0"), ["past-sunset"]],
  [
    "a second certificate",
    [
      { ...V1, ...PAST },
      { ...V1, sunset: "2031-01-01" },
    ],
    goModule("a", "v1.0.0"),
    [],
  ],
  ["a checked file", [], checkedFile("a"), []],
  [
    "a checked file for a required module",
    [{ module: "hmac-file", required: true }],
    checkedFile("a"),
    ["module-missing"],
  ],
  ["a required module", [{ ...V1, required: true }], goModule("a", "v1.0.0"), []],
  [
    "a required module in a hidden file",
    [{ ...V1, required: true }],
    goModule("a", "v1.0.0", "on", HIDDEN),
    ["module-missing"],
  ],
])("a module: %s", (_, allow, result, codes) => {
  expect(codesOf({ results: [result], policy: { allow } })).toEqual(codes);
});

describe("a waiver", () => {
  const waiver = { path: "**/tool", reason: "checksums only" };

  test.each([
    [[waiver], undefined, 0],
    [[{ ...waiver, expires: DATE }], undefined, 0],
    [[{ ...waiver, expires: "2027-02-28" }], /its waiver expired on 2027-02-28$/, 0],
    [[{ ...waiver, expires: "2027-02-28" }, waiver], undefined, 1],
    [[{ ...waiver, reason: "TODO: why?" }], /still has TODO/, 0],
    [[{ ...waiver, name: "OpenSSL" }], undefined, 0],
    [[{ ...waiver, name: "libsodium" }], /outside any FIPS module$/, 1],
    [[{ ...waiver, path: "tool" }], /outside any FIPS module$/, 1],
  ])("%j", (waive, message, unused) => {
    const { violations, policy } = madeUpAudit({ otherCrypto: [library("root/tool")], policy: { waive } });
    expect(violations.map((each) => each.message)).toEqual(message ? [expect.stringMatching(message)] : []);
    expect([policy.waived.length, policy.unusedWaivers.length]).toEqual([message ? 0 : 1, unused]);
  });

  test("excuses a module, which then does not count as the required one", () => {
    const results = [goModule("root/tool", "v1.0.0", "off")];
    expect(codesOf({ results, policy: { waive: [waiver] } })).toEqual([]);
    expect(codesOf({ results, policy: { allow: [{ ...V1, required: true }], waive: [waiver] } })).toEqual([
      "module-missing",
    ]);
  });

  test("does not excuse a failed self-test", async () => {
    const report = await audit(save(await tamperedBytes("thumb.so"), "tool"), { policy: { waive: [waiver] } });
    expect(report).toMatchObject({ ok: false, violations: [], policy: { path: null, waived: [{ waiver }] } });
  });

  test.each([
    ["**/tool", "tool", true],
    ["**/tool", "/a/.b/tool", true],
    ["**/tool", "a/mytool", false],
    ["**/tool", "a/tool/b", false],
    ["**/usr/bin/*", "image.tar!blobs/1!usr/bin/curl", true],
    ["**/usr/bin/*", "image.tar!blobs/1!./usr/bin/curl", true],
    ["*/tool", "a/b/tool", false],
    ["root/*", "root/a.zip!tool", false],
    ["root/", "./root//a.zip!tool", true],
    ["/root/a", "root/a", false],
    ["a.zip!lib?.so*", "a.zip!libc.so.6", true],
    ["a+(b)[1].so", "a+(b)[1].so", true],
    ["a.so", "a-so", false],
    ["caf\u00e9", "cafe\u0301", true],
    [`${"*a".repeat(30)}b`, "a".repeat(200), false],
  ])("for %s and the path %s: %s", (pattern, path, matches) => {
    expect(pathMatcher(pattern)(path)).toBe(matches);
  });
});

test("days are judged by the clock in UTC, or by `date`", async () => {
  const policy = { allow: [{ module: "openssl-fips", sunset: "2030-01-31" }] };
  vi.useFakeTimers({ toFake: ["Date"], now: new Date("2030-01-31T23:59:59Z") });
  onTestFinished(() => vi.useRealTimers());
  expect(await audit(good, { policy })).toMatchObject({ ok: true, policy: { date: "2030-01-31" } });
  vi.setSystemTime(new Date("2030-02-01T00:00:00Z"));
  expect(await audit(good, { policy })).toMatchObject({ ok: false, violations: [{ code: "past-sunset" }] });
  expect((await audit(good, { policy, date: "2029-12-31" })).ok).toBe(true);
  await expect(audit(good, { policy, date: "01/02/2030" })).rejects.toMatchObject({ code: "usage" });
});

test("a first policy fails until its waivers have reasons, and then passes on a rebuilt image", () => {
  const product = (layer) => ({
    results: [
      goModule(`i.tar!${layer}!app`, "v1.0.0"),
      goModule(`i.tar!${layer}!cli`, null, "off"),
      checkedFile("gmp"),
    ],
    otherCrypto: [library(`i.tar!${layer}!bin/tool`)],
  });
  const policy = firstPolicy(madeUpAudit(product("a1")));
  expect(ownSchemas.validate("policy", policy)).toBe(true);
  expect(policy.allow).toEqual([{ ...V1, name: "Go Cryptographic Module", required: true }]);
  expect(codesOf({ ...product("a1"), policy })).toEqual(["module-not-allowed", "fips-mode-off", "other-crypto"]);
  const waive = policy.waive.map((waiver) => ({ ...waiver, reason: "checksums only" }));
  expect(codesOf({ ...product("b2"), policy: { ...policy, waive } })).toEqual([]);
});

describe("the check and the schema agree", () => {
  test.each([{}, { $schema: "x", ...MIXED_PRODUCT.policy }, { allow: SCHEMES.map(({ name }) => ({ module: name })) }])(
    "on policy %#",
    (policy) => {
      expect([checkedPolicy(policy, "p"), ownSchemas.validate("policy", policy)]).toEqual([policy, true]);
    },
  );

  test.each([
    [[], "the top level must be an object"],
    [{ alow: [] }, 'the top level has the unknown key "alow"'],
    [{ constructor: [] }, 'unknown key "constructor"'],
    [{ allow: GO }, "allow is an object, but must be a list"],
    [{ allow: [null] }, "allow[0] must be an object"],
    [{ allow: [GO, { ...GO, sunet: DATE }] }, 'allow[1] has the unknown key "sunet"'],
    [{ allow: [{}] }, 'allow[0] lacks the key "module"'],
    [{ allow: [{ module: "golang" }] }, 'allow[0].module is "golang", but must be one of'],
    [{ allow: [{ ...GO, version: 2.1 }] }, "allow[0].version is 2.1, but must be text"],
    [{ allow: [{ ...GO, required: "false" }] }, "must be true or false"],
    [{ allow: [{ ...GO, sunset: "2030-02-30" }] }, "YYYY-MM-DD"],
    [{ waive: [{ path: "a", reason: "b", expires: "01/02/2030" }] }, "waive[0].expires"],
    [{ waive: [{ path: "a" }] }, 'lacks the key "reason"'],
    [{ waive: [{ path: "a", reason: " " }] }, "not empty"],
  ])("on the mistake in %j", (policy, message) => {
    expect(() => checkedPolicy(policy, "p")).toThrow(message);
    expect(ownSchemas.validate("policy", policy)).toBe(false);
  });
});

describe("the file", () => {
  const text = '{\r\n"waive": [{ "path": "**", "reason": "é {\\"path\\":" }]\r\n}\r\n';

  test.each([
    ["UTF-8 with a mark", Buffer.from(`\ufeff${text}`)],
    ["UTF-16LE", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16BE without a mark", Buffer.from(text, "utf16le").swap16()],
    ["Windows-1252", Buffer.from(text, "latin1")],
  ])("may be %s", async (_, bytes) => {
    const { ok, policy } = await audit(good, { policy: save(bytes) });
    expect([ok, policy.waived[0].waiver.reason]).toEqual([true, 'é {"path":']);
  });

  test.each([
    ["", "it is empty"],
    ['{\n"allow": [],\n}', /line 3: .*trailing commas/],
    ['{ "waive": [{ "path": "a", "reason": "b" }],\n"waive": [] }', 'line 2 repeats the key "waive"'],
  ])("is refused if it is %j", async (bytes, message) => {
    await expect(audit(good, { policy: save(bytes) })).rejects.toThrow(message);
  });
});
