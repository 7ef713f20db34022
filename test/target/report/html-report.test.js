// The report page in a real browser, and the commands on a real terminal.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { renderHtmlReport } from "../../../src/report/html-report.ts";
import { library, MIXED_PRODUCT, madeUpAudit } from "../../report/made-up-audit.js";
import {
  CAB,
  fingerprintOf,
  incore,
  launcher,
  sampleBytes,
  save,
  scratch,
  sealedBytes,
  tamperedBytes,
} from "../../support/commands.js";
import { zip } from "../../support/containers.js";

const MEMBER = `lib/"><img src=x onerror="document.title='run'"><script>document.title='run'</script>.so`;
const SYMBOL = "<b>symbol</b>";

let browser;
beforeAll(async () => {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  return () => browser.close();
}, 0);

async function writePage() {
  const relocated = Buffer.from(
    sampleBytes("reloc-rel.so")
      .toString("latin1")
      .replaceAll("holds_pointer", SYMBOL)
      .replace("FIPS 2.0.0", "FIPS 2.0.9"),
    "latin1",
  );
  const good = await sealedBytes("thumb-stripped.so");
  const members = [
    ["lib/armeabi-v7a/libcrypto.so", good],
    ["lib/x86_64/libcrypto.so", await tamperedBytes("x86_64-stripped.so")],
    [MEMBER, relocated],
    ["lib/cut<i>.so", relocated.subarray(0, 999)],
    ["assets/Copy<i>.so", good],
    ["assets/setup<i>.cab", CAB],
    ["assets/drivers.cab", CAB],
  ];
  const page = join(scratch(), "report.html");
  expect((await incore("verify", save(zip(members), "app.apk"), "--html", page)).status).toBe(2);
  return pathToFileURL(page).href;
}

async function openPage(options) {
  const [page, url, requests] = [await browser.newPage(options), await writePage(), []];
  onTestFinished(() => page.close());
  page.setDefaultTimeout(0);
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(url);
  const texts = async (selector) =>
    (await page.locator(`${selector} >> visible=true`).allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());
  return { page, url, requests, texts, shown: () => texts(".entry .status") };
}

const ALL = ["mismatch", "unsealed", "malformed", "CAB", "CAB", "match"];

test("the HTML report leads with counts, puts failures first, folds copies, loads nothing, and keeps names as text", async () => {
  const { page, url, requests, texts, shown } = await openPage();
  expect(await page.locator(".verdict").innerText()).toMatch(/Not verified\s+2 of 4 modules passed the seal check/);
  expect(await texts(".tile")).toEqual([
    "1 mismatch",
    "1 unsealed",
    "1 could not be read",
    "2 not examined",
    "2 match",
  ]);
  expect(await texts(".census tbody tr")).toEqual([
    expect.stringMatching(/ 1 2$/),
    expect.stringMatching(/2.0.9 .*1$/),
  ]);
  expect(await shown()).toEqual(ALL);
  expect(await texts(".command")).toEqual(["cabextract FILE", "cabextract FILE"]);
  expect(await texts(".body")).toEqual([]);

  await page.getByText("Unfold all").click();
  expect(await page.locator("#module-0").innerText()).toContain(fingerprintOf("thumb-stripped.so"));
  expect(await texts("#module-0 .copies")).toEqual([expect.stringContaining("!assets/Copy<i>.so")]);
  expect(await page.locator("#module-2 .path").innerText()).toContain(MEMBER);
  expect(await page.locator("#module-2 .finding.error").innerText()).toContain(SYMBOL);
  expect([await page.locator("img, b, i").count(), await page.locator("script").count()]).toEqual([0, 1]);
  for (const kind of ["text", "data", "slot"]) {
    expect((await page.locator(`#module-0 .map rect.${kind}`).boundingBox()).width).toBeGreaterThan(1);
  }
  expect([requests, await page.title()]).toEqual([[url], "In-core fingerprint report"]);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });

  for (const width of [1280, 900, 340]) {
    await page.setViewportSize({ width, height: 800 });
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(width);
  }
});

test("it is filtered by words, status and module", async () => {
  const { page, texts, shown } = await openPage();
  for (const [words, left] of [
    ["LIBCRYPTO.so", ["mismatch", "match"]],
    ["libcrypto.so x86_64", ["mismatch"]],
    ["copy<i>", ["match"]],
    ["relocation-in-range", ["unsealed"]],
    [fingerprintOf("thumb-stripped.so"), ["match"]],
    ["setup<", ["CAB"]],
    ["(.*", []],
    ["", ALL],
  ]) {
    await page.getByRole("searchbox").fill(words);
    expect([words, await shown(), (await texts("h2")).length]).toEqual([words, left, new Set(left).size]);
  }
  await page.getByRole("searchbox").fill("setup<");
  expect(await texts("h2")).toEqual([expect.stringMatching(/^1 of 2 not examined/)]);
  await page.getByText("Clear").click();
  await page.getByLabel("Module and version").selectOption({ index: 2 });
  expect(await shown()).toEqual(["unsealed"]);
  await page.getByLabel("Status", { exact: true }).selectOption("match");
  expect(await shown()).toEqual([]);
  await page.getByLabel("Module and version").selectOption({ index: 1 });
  expect(await shown()).toEqual(["match"]);
  // A count leads to its group, even one that is hidden.
  await page.locator(".tile.mismatch").click();
  expect([await shown(), await texts("#filtered")]).toEqual([ALL, []]);
});

test("it works by keyboard, and print shows what is folded and says what a filter left out", async () => {
  const { page, texts, shown } = await openPage({ colorScheme: "dark" });
  const background = () => page.evaluate("getComputedStyle(document.body).backgroundColor");
  await page.getByRole("searchbox").focus();
  await page.keyboard.type("armeabi\n");
  for (const key of [...Array(5).fill("Tab"), "Enter"]) await page.keyboard.press(key);
  expect(await texts(".body")).toHaveLength(1);
  await page.keyboard.press("Enter");
  expect([await texts(".body"), await background()]).toEqual([[], "rgb(20, 24, 30)"]);

  await page.evaluate("addEventListener('beforeprint', () => { wasOpen = document.getElementById('module-0').open })");
  await page.pdf();
  expect(await page.evaluate("[wasOpen, document.getElementById('module-0').open]")).toEqual([true, false]);

  await page.emulateMedia({ media: "print" });
  expect([await shown(), await texts("#filter"), await background()]).toEqual([["match"], [], "rgb(255, 255, 255)"]);
  expect(await texts("#filtered")).toEqual([
    "Filtered by “armeabi”: 2 of 7 shown. Left out: 1 mismatch, 1 unsealed, 1 could not be read, 2 not examined.",
  ]);
});

test("without scripts there is no filter, and all else is there, in print too", async () => {
  const { page, texts, shown } = await openPage({ javaScriptEnabled: false });
  expect([await shown(), await texts("#filter")]).toEqual([ALL, []]);
  await page.locator("#module-1 summary").click();
  expect(await texts(".body")).toHaveLength(1);
  await page.emulateMedia({ media: "print" });
  expect(await page.locator("#module-0").innerText()).toContain(fingerprintOf("thumb-stripped.so"));
});

test("a terminal gets colour and progress, and NO_COLOR is honoured", async () => {
  const env = {
    ...process.env,
    SHELL: "/bin/sh",
    TERM: "xterm",
    NO_COLOR: "",
    NODE: process.execPath,
    INCORE: launcher("incore"),
    FILE: save(await sealedBytes("thumb.so")),
  };
  const onTerminal = (more) =>
    execFileSync("script", ["-qec", '"$NODE" "$INCORE" verify "$FILE"', "/dev/null"], {
      encoding: "utf8",
      env: { ...env, ...more },
    });
  expect(onTerminal()).toContain("\x1b[32mmatch");
  expect(onTerminal()).toContain("\r\x1b[K1 file, ");
  expect(onTerminal({ NO_COLOR: "1" })).not.toContain("\x1b[32m");
  expect((await incore("verify", env.FILE)).stdout).not.toContain("\x1b");
});

test("an audit's four answers are on the first screen, lead to their sections, and fit a phone", async () => {
  const long = `image.tar!blobs/sha256/${"0".repeat(64)}!usr/bin/tool`;
  const report = madeUpAudit({ ...MIXED_PRODUCT, otherCrypto: [library(long)] });
  const file = save(renderHtmlReport(report, ["image.tar"], new Date(0)), "audit.html");
  const page = await browser.newPage({ viewport: { width: 390, height: 800 } });
  onTestFinished(() => page.close());
  await page.goto(pathToFileURL(file).href);
  const boxes = await page.$$eval(".answer", (cards) => cards.map((card) => card.getBoundingClientRect().bottom));
  expect(boxes.map((bottom) => bottom < 800)).toEqual([true, true, true, true]);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(390);
  await page.getByRole("link", { name: "4. Policy" }).click();
  expect(await page.locator(":target").innerText()).toContain("wolfcrypt is required");
});
