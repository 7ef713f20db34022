import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { hmac, launcher, project, SAVED_AS } from "./project.js";

const TEXT = "abc";
/** From: printf abc | openssl sha1 -hmac etaonrishdlcupfm */
const DIGEST = "300874232f0e099cdb971413e7f84cacc93df727";
const OTHER = "0".repeat(40);

function setUp(digestFile) {
  const folder = project();
  folder.write("lib/a.o", TEXT);
  if (digestFile !== undefined) folder.write("lib/a.o.sha1", digestFile);
  return { ...folder, sha1: (...args) => folder.call("fips_standalone_sha1", args) };
}

test("prints a line for each file, however large", async () => {
  const { write, sha1 } = setUp();
  const large = Buffer.alloc(3_000_001, "0123456");
  write("large file", large);
  const stdout = `HMAC-SHA1(lib/a.o)= ${DIGEST}\nHMAC-SHA1(large file)= ${hmac(large)}\n`;
  expect(await sha1("lib/a.o", "large file")).toMatchObject({ status: 0, stdout, stderr: "" });
});

test("-binary prints the first file's 20 bytes", () => {
  const { path } = setUp();
  const args = [launcher("fips_standalone_sha1"), "-binary", path("lib/a.o"), path("other")];
  expect(spawnSync(process.execPath, args).stdout.toString("hex")).toBe(DIGEST);
});

test.each([
  ...SAVED_AS.map(([name, save]) => [name, save(`HMAC-SHA1(a.o)= ${DIGEST}\n`)]),
  ["upper case", `HMAC-SHA1(A.O)= ${DIGEST.toUpperCase()}`],
  ["another folder", `HMAC-SHA1(C:\\Program Files (x86)\\fips\\a.o) = ${DIGEST} \n\n`],
  ["the form of sha1sum", `${DIGEST} *a.o\n`],
  ["only the digest", `${DIGEST}\n`],
  ["a comment and other files", `# digests\nHMAC-SHA1(b.o)= ${OTHER}\nHMAC-SHA1(/build/a.o)= ${DIGEST}\n`],
  ["a file of the same name in another folder", `HMAC-SHA1(arm/a.o)= ${OTHER}\nHMAC-SHA1(lib/a.o)= ${DIGEST}\n`],
])("--check reads a digest file with %s", async (_, digestFile) => {
  expect(await setUp(digestFile).sha1("--check", "lib/a.o")).toMatchObject({ status: 0, stdout: "lib/a.o: OK\n" });
});

test("--check takes the digest file too, and checks all that it lists", async () => {
  const { write, sha1 } = setUp();
  write("lib/b.o", "changed");
  write("lib/all.sha1", `HMAC-SHA1(b.o)= ${DIGEST}\nHMAC-SHA1(/build/a.o)= ${DIGEST}\n`);
  const { status, stdout, stderr } = await sha1("--check", "lib/all.sha1");
  expect([status, stdout, stderr]).toEqual([
    1,
    expect.stringMatching(/a\.o: OK/),
    expect.stringMatching(/b\.o.*mismatch/),
  ]);
});

test.each([
  [DIGEST, 0],
  [OTHER, 1],
])("-verify prints the file's own line, as OpenSSL's script does, when %s is recorded", async (recorded, status) => {
  const stdout = `HMAC-SHA1(lib/a.o)= ${DIGEST}\n`;
  expect(await setUp(recorded).sha1("-verify", "lib/a.o")).toMatchObject({ status, stdout });
});

test("--digest checks against the given value", async () => {
  const { sha1 } = setUp();
  expect((await sha1("--digest", DIGEST.toUpperCase(), "lib/a.o")).status).toBe(0);
  expect(await sha1(`--digest=${OTHER}`, "lib/a.o")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(DIGEST),
  });
});

test.each([
  ["no file", [], undefined, /no file was given/],
  ["an unknown option", ["-x", "lib/a.o"], undefined, /unknown option -x/],
  ["a short digest", ["--digest", "00", "lib/a.o"], undefined, /40 hex digits/],
  ["a missing file", ["b.o"], undefined, /b\.o: there is no such file/],
  ["a folder", ["lib"], undefined, /lib: it is a folder/],
  ["a missing digest file", ["-c", "lib/a.o"], undefined, /a\.o\.sha1: the digest file is missing/],
  ["an empty digest file", ["-c", "lib/a.o"], "", /not a digest file/],
  ["a digest that is too long", ["-c", "lib/a.o"], `HMAC-SHA1(a.o)= ${DIGEST}00\n`, /not a digest file/],
  ["two digests", ["-c", "lib/a.o"], `HMAC-SHA1(a.o)= ${DIGEST}\nHMAC-SHA1(a.o)= ${OTHER}\n`, /holds 2 digests/],
])("%s is exit 2", async (_, args, digestFile, message) => {
  expect(await setUp(digestFile).sha1(...args)).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
});
