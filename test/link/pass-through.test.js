// The user's arguments reach the compiler as they came, unless one must change.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ar } from "../support/containers.js";
import { fingerprint, launcher, withMockCompiler } from "./project.js";

const onLinux = test.skipIf(process.platform !== "linux");
const COPY = expect.stringMatching(/fips-incore-.*libcrypto\.a$/);
const latin1 = (text) => Buffer.from(text, "latin1");
/** "Ivan" in Windows-1251, which is not UTF-8. */
const LEGACY = "\xc8\xe2\xe0\xed";

/** `link` gives the link's call, without the canister and the stub that lead it. */
function setUp(plan) {
  const folder = withMockCompiler(plan);
  folder.write("libcrypto.a", ar([["fipscanister.o", Buffer.from("..")]]));
  async function link(args, env) {
    expect(await folder.fipsld(args, env)).toMatchObject({ status: 0, stderr: "" });
    const last = folder.calls().at(-1);
    return { ...last, args: last.args.slice(2) };
  }
  return { ...folder, link };
}

test("only an archive that is taken whole is replaced, and an option's value never", async () => {
  const before = ["-Xlinker", "--whole-archive", "-Wl,--exclude-libs,libcrypto.a"];
  const after = ["-Wl,--no-whole-archive", "libcrypto.a", "-o", "app"];
  expect((await setUp().link([...before, "libcrypto.a", ...after])).args).toEqual([...before, COPY, ...after]);
});

test.each([
  [
    ["-L.", "-all_load", "-l", "crypto"],
    ["-L.", "-all_load", expect.stringMatching(/^-Wl,.*libcrypto\.a$/)],
  ],
  [
    ["-force_load", "libcrypto.a"],
    ["-force_load", COPY],
  ],
])("%j gets a copy", async (args, changed) => {
  expect((await setUp().link([...args, "-oapp"])).args).toEqual([...changed, "-oapp"]);
});

test("response files are looked into, and handed on", async () => {
  const { link, write } = setUp();
  write("outer.rsp", latin1(`'${LEGACY} 1.o'\r\n-Wl,@inner.rsp\r\n`));
  write("inner.rsp", "libcrypto.a -o app");
  expect((await link(["@outer.rsp"])).args).toEqual(["@outer.rsp"]);
});

test.each([
  ["gcc's", [], "my\\ a.o"],
  ["Microsoft's", ["--rsp-quoting=windows"], "obj\\it's.o"],
])("a response file in %s quoting keeps every byte but those of the word that changes", async (_, flags, other) => {
  const { link, write } = setUp();
  write("link.rsp", latin1(`${other}\t${LEGACY}.o -all_load  "libcrypto.a"\r\n-o app`));
  const { args, files } = await link([...flags, "@link.rsp"]);
  expect(args).toEqual([...flags, expect.stringMatching(/^@.*fips-incore-/)]);
  expect(files[0].replace(/".*fips-incore-.*libcrypto\.a"/, "COPY")).toBe(
    `${other}\t${LEGACY}.o -all_load  COPY\r\n-o app`,
  );
});

test("a linker's response file is read with the quoting that the linker is told", async () => {
  const { link, write, read } = setUp({ output: "it's" });
  write("link.rsp", "-o it's libcrypto.a");
  const args = ["-Wl,@link.rsp", "-Wl,--rsp-quoting=windows"];
  expect((await link(args)).args).toEqual(args);
  expect(read("it's")).toContain(fingerprint("arm-exe"));
});

onLinux("a response file is decoded if only then does it name a file", async () => {
  const { link, write } = setUp();
  write("Zoë/a.o", "");
  write("link.rsp", latin1("Zoë/a.o libcrypto.a -oapp"));
  expect((await link(["@link.rsp"])).args).toEqual(["Zoë/a.o", "libcrypto.a", "-oapp"]);
});

onLinux("an output whose name is not UTF-8 is sealed", async () => {
  const output = `${LEGACY}/${LEGACY}`;
  const { link, write, path } = setUp({ output, encoding: "latin1" });
  mkdirSync(latin1(path(LEGACY)));
  write("link.rsp", latin1(`libcrypto.a -o ${output}`));
  await link(["@link.rsp"]);
  expect(readFileSync(latin1(path(output)), "latin1")).toContain(fingerprint("arm-exe"));
});

onLinux("an argument that is not UTF-8 keeps its bytes", () => {
  const { exec, path, calls } = setUp();
  writeFileSync(path("compile.sh"), latin1(`"$1" "$2" -c ${LEGACY}.c`));
  expect(exec(["sh", "compile.sh", process.execPath, launcher("fipsld")]).status).toBe(0);
  expect(calls()[0].files).toEqual([`"${LEGACY}.c"\n`]);
});

test.each([[["-filelist", "list,obj"]], [["-Wl,-filelist,list"]]])("%j may name the stub's object", async (list) => {
  const { fipsld, write, argsOf } = setUp();
  write("list", "my app.o\nfips_premain.o\n");
  const args = [...list, "libcrypto.a", "-oapp"];
  expect((await fipsld(args)).status).toBe(0);
  expect(argsOf()).toEqual([[expect.stringMatching(/fipscanister\.o$/), ...args]]);
});
