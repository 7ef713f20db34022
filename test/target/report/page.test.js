// The report page in a real browser, and the commands on a real terminal.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import {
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

async function writePage() {
  const relocated = Buffer.from(
    sampleBytes("reloc-rel.so").toString("latin1").replaceAll("holds_pointer", SYMBOL),
    "latin1",
  );
  const members = [
    ["lib/armeabi-v7a/libcrypto.so", await sealedBytes("thumb-stripped.so")],
    ["lib/x86_64/libcrypto.so", await tamperedBytes("x86_64-stripped.so")],
    [MEMBER, relocated],
    ["lib/cut<i>.so", relocated.subarray(0, 999)],
  ];
  const page = join(scratch(), "report.html");
  expect((await incore("verify", save(zip(members), "app.apk"), "--html", page)).status).toBe(2);
  return pathToFileURL(page).href;
}

test("the page shows every module, draws its map, loads nothing, and keeps names as text", async () => {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  onTestFinished(() => browser.close());
  const [page, url, requests] = [await browser.newPage(), await writePage(), []];
  page.setDefaultTimeout(0);
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(url);

  expect([requests, await page.title()]).toEqual([[url], "In-core fingerprint report"]);
  expect(await page.locator(".verdict").innerText()).toMatch(/Not verified\s+1 of 3 modules passed the seal check/);
  expect(await page.locator("#modules .status").allInnerTexts()).toEqual(["match", "mismatch", "unsealed"]);
  expect(await page.locator("#module-0").innerText()).toContain(fingerprintOf("thumb-stripped.so"));
  expect(await page.locator("#module-2 h3").innerText()).toContain(MEMBER);
  expect(await page.locator("#module-2 .finding.error").innerText()).toContain(SYMBOL);
  expect(await page.locator("img, script, b, i").count()).toBe(0);
  for (const kind of ["text", "data", "slot"]) {
    expect((await page.locator(`#module-0 .map rect.${kind}`).boundingBox()).width).toBeGreaterThan(1);
  }
  expect(await page.evaluate("document.documentElement.scrollWidth <= innerWidth")).toBe(true);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });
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
