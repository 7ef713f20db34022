// An audit's four answers, and unused sidecars, in each form of report.
import { expect, onTestFinished, test, vi } from "vitest";
import { auditPrinterFor } from "../../src/cli/commands/audit-printer.ts";
import { printerFor } from "../../src/cli/commands/verify-printer.ts";
import { stderr, stdout } from "../../src/cli/stdio.ts";
import { verify } from "../../src/index.ts";
import { renderAudit } from "../../src/report/audit-text.ts";
import { renderCycloneDx } from "../../src/report/cyclonedx.ts";
import { renderHtmlReport } from "../../src/report/html-report.ts";
import { renderSarif } from "../../src/report/sarif.ts";
import { plain } from "../../src/report/style.ts";
import { tamperedBytes } from "../support/commands.js";
import { goModule, library, MIXED_PRODUCT, madeUpAudit } from "./made-up-audit.js";
import { cycloneDxValidator, ownSchemas, sarifValidator } from "./schemas.js";

const mixed = madeUpAudit(MIXED_PRODUCT);
const withoutPolicy = madeUpAudit({ ...MIXED_PRODUCT, policy: undefined });
const passing = madeUpAudit({ results: [goModule("a", "v1.0.0")], policy: { allow: [{ module: "go" }] } });

const asText = (report, verbose = false) => renderAudit(report, { style: plain, withTrust: false, verbose });
const asHtml = (report) => renderHtmlReport(report, ["."], new Date(0));
const asSarif = (report, strict) => renderSarif(report, { input: ".", exitCode: 1, strict });
const asBom = (report) => renderCycloneDx(report, ["."], new Date(0));
const FORMS = { text: asText, HTML: asHtml, SARIF: asSarif, CycloneDX: asBom };
const alertsIn = (log) => JSON.parse(log).runs[0].results.map(({ level, ruleId }) => `${level} ${ruleId}`);

test.each(Object.entries(FORMS))("%s gives all four answers, and claims no more", (_, render) => {
  const messages = mixed.violations.map(({ message }) => message);
  expect(new Set(mixed.violations.map(({ code }) => code)).size).toBe(5);
  for (const text of ["v0.9.0", "decided at run time", "its banner", "checksums only", "**/gone", ...messages])
    expect(render(mixed)).toContain(text);
  expect(render(passing)).toContain("cannot prove that there are no others");
  expect(render(passing)).not.toMatch(/complian|certified/i);
});

test.each(Object.entries(FORMS))("%s shows what a file or a policy says as text", (_, render) => {
  const odd = "<i>\x1b";
  const page = render(
    madeUpAudit({
      results: [goModule(odd, odd, "off", { fipsModeReason: odd })],
      otherCrypto: [{ path: "a", name: odd, version: odd, evidence: odd }],
      policy: {
        allow: [{ module: "go", certificate: odd }],
        waive: [
          { path: "a", reason: odd },
          { path: `${odd}2`, reason: odd },
        ],
      },
    }),
  );
  expect(page).not.toContain(render === asHtml ? "<i>" : "\x1b");
});

test("the terminal's answers for a large product fit a screen, and --verbose names every file", () => {
  const numbers = [...Array(300).keys()];
  const report = madeUpAudit({
    results: numbers.map((n) => goModule(`go/${n}.exe`, "v1.0.0", n % 2 ? "on" : "off")),
    otherCrypto: numbers.map((n) => library(`c/${n}.exe`, "OpenSSL", `3.0.${n % 40}`)),
    policy: { allow: [{ module: "go" }] },
  });
  expect(asText(report).split("\n").length).toBeLessThan(30);
  expect(asText(report)).toMatch(/OpenSSL +3.0.0 and 39 other versions, in c\/0.exe and 299 more/);
  expect(asText(report)).toMatch(/fips-mode-off \(150\).*other-crypto \(300\)/s);
  expect(new Set(asText(report, true).match(/\w+\/\d+\.exe/g)).size).toBe(600);
});

test("the JSON fits the schema", () => {
  ownSchemas.validate("closed", mixed);
  expect(ownSchemas.errors).toBeNull();
});

test.each([
  [mixed, "bad", "The policy is not met"],
  [withoutPolicy, "warning", "Seals intact, but a module&#39;s FIPS mode is off and there is other cryptography"],
  [passing, "good", "No violation of the policy"],
  [{ ...passing, ok: false }, "bad", "Not verified"],
])("the HTML report's headline (%#)", (report, tone, headline) => {
  expect(asHtml(report)).toContain(`<p class="verdict ${tone}"><strong>${headline}</strong>`);
});

test("in SARIF a violation is an error, and without a policy a warning", () => {
  const [validate, log] = [sarifValidator(), JSON.parse(asSarif(mixed))];
  validate(log);
  expect(validate.errors).toBeNull();
  const modules = Array(4).fill("note fips-module");
  expect(alertsIn(asSarif(mixed))).toEqual([
    ...["module-missing", "module-not-allowed", "fips-mode-off", "past-sunset", "other-crypto"].map(
      (id) => `error ${id}`,
    ),
    ...["warning unused-sidecar", "warning unused-waiver", "note other-crypto", ...modules],
  ]);
  const [{ results, tool }] = log.runs;
  expect(results.map(({ ruleIndex }) => tool.driver.rules[ruleIndex].id)).toEqual(results.map(({ ruleId }) => ruleId));
  expect(results[0].locations[0].physicalLocation.artifactLocation.uri).toBe("policy.json");
  expect(results[7].suppressions).toEqual([{ kind: "external", justification: "checksums only (until 2027-06-30)" }]);
  expect(alertsIn(asSarif(withoutPolicy))).toEqual([
    ...["unused-sidecar", "fips-mode-off", "other-crypto", "other-crypto"].map((id) => `warning ${id}`),
    ...modules,
  ]);
});

test("CycloneDX fits its official schema, from audit and from verify", async () => {
  const validate = cycloneDxValidator();
  const long = madeUpAudit({ otherCrypto: [library("a", "OpenSSL", "1".repeat(2000))] });
  const boms = [mixed, await verify(await tamperedBytes("thumb.so")), long, madeUpAudit({})].map(asBom).map(JSON.parse);
  for (const bom of boms) {
    validate(bom);
    expect(validate.errors).toBeNull();
  }
  const [{ components }, ofVerify] = boms;
  const property = (name, value) => ({ name: `fips-incore:${name}`, value });
  expect(components).toHaveLength(7);
  expect(components[0]).toMatchObject({
    name: "Go Cryptographic Module",
    version: "v1.0.0",
    evidence: { occurrences: [{ location: "bin/server" }] },
    properties: expect.arrayContaining([property("fipsMode", "on"), property("recordedCertificate", "1234")]),
  });
  expect(ofVerify.components[0].properties).toContainEqual(property("passed", "false"));
  components[0].type = "module";
  expect(validate(boms[0])).toBe(false);
});

const { violations, otherCrypto, ...verified } = withoutPolicy;

test.each([
  [{}, /^unused +lib\/\.libssl\.so\.hmac$.*1 unused sidecar/ms, /^$/],
  [{ quiet: true }, /^$/, /^$/],
  [{ quiet: true, strict: true }, /^unused +lib/, /^$/],
  [{ jsonl: true }, /^$/, /^unused +lib/],
  [
    { jsonlAll: true },
    /"type":"unusedSidecar","path":"lib\/\.libssl\.so\.hmac".*"type":"summary"/s,
    /1 unused sidecar/,
  ],
])("with %j, verify and audit print an unused sidecar", (options, ...patterns) => {
  const spies = [stdout, stderr].map((stream) => vi.spyOn(stream, "write").mockImplementation(() => {}));
  onTestFinished(() => vi.restoreAllMocks());
  for (const [printer, report] of [
    [printerFor, verified],
    [auditPrinterFor, withoutPolicy],
  ]) {
    for (const spy of spies) spy.mockClear();
    printer(options).finish(report);
    expect(spies.map((spy) => spy.mock.calls.join(""))).toEqual(patterns.map((each) => expect.stringMatching(each)));
  }
});

test("an unused sidecar is in verify's HTML report, and an error in SARIF with --strict", () => {
  expect(asHtml(verified)).toMatch(/Seals intact, with 1 unused sidecar.*id="unused-sidecar".*libssl\.so\.hmac/s);
  expect(alertsIn(asSarif({ ...verified, ok: false }, true))).toEqual(["error unused-sidecar"]);
});
