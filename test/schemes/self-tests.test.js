// The files that each self-test reads. Every expectation for OpenSSL, GnuTLS and libgcrypt is what the real library of
// RHEL 8.3 or Fedora 36 did in a chroot. Those for libkcapi and the kernel are from libkcapi's source.
import { readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { embed, verify } from "../../src/index.ts";
import { codesOf, incore, save } from "../support/commands.js";
import { ar } from "../support/containers.js";
import { noise } from "../support/members.js";
import { asFolder, asTar, changed, hmacOf, standIn, symlink, verdictsIn } from "../support/trees.js";

const onPosix = process.platform !== "win32";
const L = "usr/lib64";
const [CRYPTO, SSL, NETTLE, GMP, GCRYPT] = ["crypto", "ssl", "nettle", "gmp", "gcrypt"].map(standIn);
const line = (bytes) => `${hmacOf(bytes)}\n`;

/** As a distribution installs a library: under its full version, with links for its soname. */
const installed = (soname, bytes, sidecar = (name) => `.${name}.hmac`) => ({
  [`${L}/${soname}.0`]: bytes,
  [`${L}/${soname}`]: symlink(`${soname}.0`),
  ...(sidecar && {
    [`${L}/${sidecar(`${soname}.0`)}`]: line(bytes),
    [`${L}/${sidecar(soname)}`]: symlink(sidecar(`${soname}.0`).replace(/.*\//, "")),
  }),
});
const RHEL = {
  lib64: symlink("usr/lib64"),
  ...installed("libcrypto.so.1.1", CRYPTO),
  ...installed("libssl.so.1.1", SSL),
  ...installed("libgcrypt.so.20", GCRYPT),
  ...installed("libgnutls.so.30", standIn("gnutls-3.6")),
  ...installed("libnettle.so.8", NETTLE),
  ...installed("libgmp.so.10", GMP, (name) => `fipscheck/${name}.hmac`),
};
const listOf = (libraries) =>
  `[global]\nformat-version = 1\n${Object.entries(libraries)
    .map(([name, bytes]) => `[${name}]\npath = /lib64/${name}\nhmac = ${hmacOf(bytes)}\n`)
    .join("")}`;
const LISTED = { "libgnutls.so.30": standIn("gnutls-3.7"), "libnettle.so.8": NETTLE, "libgmp.so.10": GMP };
const LIST = listOf(LISTED);
const FEDORA = {
  lib64: symlink("usr/lib64"),
  "etc/ld.so.cache": Object.keys(LISTED)
    .map((name) => `\0/lib64/${name}\0`)
    .join(""),
  ...Object.assign({}, ...Object.entries(LISTED).map(([name, bytes]) => installed(name, bytes, null))),
  [`${L}/.gnutls.hmac`]: LIST,
};

const resultOf = async (name, tree) =>
  (await verify(await asTar(tree))).results.find(({ path }) => path.includes(name));
const errorsOf = (result) => result.findings.filter(({ severity }) => severity === "error");
const passes = (result) => result.status === "match" && errorsOf(result).length === 0;

test.each([
  ["RHEL", RHEL, 6],
  ["Fedora", FEDORA, 3],
])("an intact %s passes, with no finding", async (_, tree, count) => {
  const { ok, results } = await verify(await asTar(tree));
  expect([ok, results.length, results.flatMap(codesOf)]).toEqual([true, count, []]);
});

describe("a module fails for a file that its test reads", () => {
  test.each([
    ["libcrypto", ".libcrypto.so.1.1.hmac", undefined, "no-companion", "/usr/lib64/.libcrypto.so.1.1.hmac is missing"],
    ["libcrypto", ".libssl.so.1.1.hmac", undefined, "checked-file-fails", "/usr/lib64/.libssl.so.1.1.hmac is missing"],
    ["libcrypto", ".libssl.so.1.1.hmac", symlink(".libssl.so.1.1.hmac"), "checked-file-fails", "leads back to itself"],
    ["libcrypto", "libssl.so.1.1", undefined, "checked-file-fails", "libssl.so.1.1, which is not in its folder"],
    ["libcrypto", "libssl.so.1.1.0", changed(SSL), "checked-file-fails", "does not have the digest in"],
    ["libgcrypt", ".libgcrypt.so.20.hmac", undefined, "no-companion", "is missing"],
    ["libgnutls", "fipscheck/libgmp.so.10.hmac", undefined, "checked-file-fails", ".libgmp.so.10.hmac is missing"],
    ["libgnutls", "libnettle.so.8", undefined, "checked-file-fails", "libnettle.so.8, which the loader cannot find"],
    ["libgnutls", "libgmp.so.10.0", changed(GMP), "checked-file-fails", "libgmp.so.10"],
  ])("%s, with a change to %s", async (name, path, node, code, words) => {
    const result = await resultOf(name, { ...RHEL, [`${L}/${path}`]: node });
    expect(errorsOf(result)).toMatchObject([{ code, message: expect.stringContaining(words) }]);
  });

  test("but not for a library that this build does not check, or one for another CPU", async () => {
    const gnutls = standIn("gnutls-3.8");
    const list = listOf({ "libgnutls.so.30": gnutls, "libnettle.so.8": NETTLE });
    const later = { ...FEDORA, [`${L}/libgnutls.so.30.0`]: gnutls, [`${L}/.gnutls.hmac`]: undefined };
    expect(codesOf(await resultOf("libgnutls", later))).toEqual(["no-companion"]);
    expect(await resultOf("libgnutls", { ...later, [`${L}/.libgnutls.so.30.hmac`]: list })).toSatisfy(passes);
    const cache = `\0/lib/libgmp.so.10\0${FEDORA["etc/ld.so.cache"]}`;
    const multilib = { ...FEDORA, "etc/ld.so.cache": cache, "lib/libgmp.so.10": standIn("gmp-32") };
    expect(await resultOf("libgnutls", multilib)).toSatisfy(passes);
  });

  test("a package, or a library by itself, is told what was not checked", async () => {
    const part = { ...installed("libcrypto.so.1.1", CRYPTO) };
    const deb = ar([
      ["debian-binary", Buffer.from("2.0\n")],
      ["data.tar", await asTar(part)],
    ]);
    const folder = asFolder({ "libcrypto.so.1.1": CRYPTO, ".libcrypto.so.1.1.hmac": line(CRYPTO) });
    const { ok, results } = await verify([deb, join(folder, "libcrypto.so.1.1")]);
    const notChecked = { findings: [{ code: "file-not-checked", message: expect.stringContaining("libssl.so.1.1") }] };
    expect({ ok, results }).toMatchObject({ ok: true, results: [notChecked, notChecked] });
    expect((await verify(folder)).ok).toBe(false);
  });
});

describe("each reader takes its own forms of a digest", () => {
  const READERS = [
    ["libcrypto", "libcrypto.so.1.1", CRYPTO],
    ["libgnutls", "libnettle.so.8", NETTLE],
    ["libgcrypt", "libgcrypt.so.20", GCRYPT],
  ];
  test.each([
    ["no line feed", (h) => h, [true, true, true]],
    ["upper case", (h) => `${h.toUpperCase()}\n`, [false, true, false], "line 1: its hex digits are in upper case"],
    ["CRLF", (h) => `${h}\r\n`, [false, false, false], "line 1: it ends with a carriage return"],
    ["a name", (h) => `${h}  name\n`, [false, false, true], "line 1: other text follows"],
    ["a second line", (h) => `${h}\nmore\n`, [true, false, false], "line 2: the file goes on"],
    ["an empty line", (h) => `${h}\n\n`, [true, true, false], "line 2"],
    ["a NUL", (h) => `${h}\0x\n`, [true, false, false], "line 1"],
    ["a space first", (h) => ` ${h}\n`, [false, false, false], "line 1: it does not start with a hex digit"],
    ["a byte-order mark", (h) => `\ufeff${h}\n`, [false, false, false], "byte-order mark"],
    ["UTF-16", (h) => Buffer.from(`${h}\n`, "utf16le"), [false, false, false], "UTF-16"],
    ["more digits", (h) => `${h}00\n`, [false, false, false], "it has 66 hex digits, and not 64"],
    ["nothing", () => "", [false, false, false], "the file is empty"],
  ])("%s", async (_, form, expected, cause) => {
    for (const [index, [reader, soname, bytes]] of READERS.entries()) {
      const result = await resultOf(reader, { ...RHEL, [`${L}/.${soname}.0.hmac`]: form(hmacOf(bytes)) });
      const messages = errorsOf(result).map(({ message }) => message);
      expect([reader, messages]).toEqual([reader, expected[index] ? [] : [expect.stringContaining(cause)]]);
    }
  });
});

describe("GnuTLS's list", () => {
  const withList = (list, more) => resultOf("libgnutls", { ...FEDORA, [`${L}/.gnutls.hmac`]: list, ...more });

  test.each([
    ["CRLF and a byte-order mark", `\ufeff${LIST.replaceAll("\n", "\r\n")}`],
    ["upper-case digits", LIST.replace(/[0-9a-f]{64}/g, (digits) => digits.toUpperCase())],
    [
      "colons and comments",
      LIST.replaceAll(" = ", ":").replace("\n[", " ; c\n[").replace("\n[libgmp", " # c\n[libgmp"),
    ],
    ["lines that it does not understand, after all its values", `${LIST}[x]\ny=1\njunk\n`],
    ["a later value that has no hex digit", `${LIST}hmac = ${"z".repeat(64)}`],
    ["text after the version", LIST.replace("= 1", "= 01x")],
  ])("takes %s", async (_, list) => {
    expect(await withList(list)).toMatchObject({ status: "match", findings: [] });
  });

  test.each([
    ["a bare digest", line(LISTED["libgnutls.so.30"]), "line 1: it holds one bare digest"],
    ["another version", LIST.replace("= 1", "= 2"), "line 2: format-version is not 1"],
    ["capitals", LIST.toUpperCase(), "line 2: [GLOBAL] is not a section"],
    ["UTF-16", Buffer.from(`\ufeff${LIST}`, "utf16le"), "UTF-16"],
    ["no section for GMP", LIST.replace(/\[libgmp.*/s, ""), "no section [libgmp.so.10]"],
    [
      "spaces in a section's name",
      LIST.replace("[libgmp.so.10]", "[ libgmp.so.10 ]"),
      "line 10: [ libgmp.so.10 ] is not",
    ],
    ["an indented name", LIST.replace("\nhmac", "\n hmac"), "no section [libgnutls.so.30] with an hmac"],
    ["a stray line first", `junk\n${LIST}`, "line 1: it is neither"],
    [
      "a library that it does not check",
      LIST.replace("[libgmp", "[libz.so.1]\npath = /z\n[libgmp"),
      "line 10: [libz.so.1]",
    ],
    ["a later value that is short", `${LIST}hmac = 12\n`, "line 12: the hmac of libgmp.so.10 is not 64"],
    ["a later value", `${LIST}hmac = ${"0".repeat(64)}`, "does not have the digest"],
    ["another spelling of a path", LIST.replace("/lib64/libgmp", "/usr/lib64/libgmp"), "line 10: libgmp.so.10 must be"],
    ["no path", LIST.replace(/path.*\n/, ""), "it has no path for libgnutls.so.30"],
  ])("fails with %s", async (_, list, words) => {
    expect(errorsOf(await withList(list))).toMatchObject([{ message: expect.stringContaining(words) }]);
  });

  test("a bundle is not where its list says, but a system in a folder of its archive is", async () => {
    const moved = (prefix) =>
      Object.fromEntries(Object.entries(FEDORA).map(([path, node]) => [path.replace(/^(usr\/lib64)?/, prefix), node]));
    const bundle = Object.fromEntries(Object.entries(moved((old) => old && "opt/app/private")).slice(2));
    expect(new Set(codesOf(await resultOf("libgnutls", bundle)))).toEqual(new Set(["rejected-sidecar"]));
    expect(
      await resultOf(
        "libgnutls",
        moved((old) => `rootfs/${old}`),
      ),
    ).toMatchObject({ findings: [] });
  });

  test("it is what counts for GMP, so a stale file of GMP's own is a warning, and --key is no advice", async () => {
    const stale = await resultOf("libgmp", { ...FEDORA, [`${L}/.libgmp.so.10.hmac`]: line(SSL) });
    expect([stale.status, codesOf(stale), passes(stale)]).toEqual(["match", ["stale-sidecar"], true]);
    const updated = await resultOf("libgmp", { ...FEDORA, [`${L}/libgmp.so.10.0`]: changed(GMP) });
    expect(updated).toMatchObject({ status: "mismatch", findings: [{ remedy: expect.not.stringContaining("--key") }] });
  });
});

const sha512Of = (bytes) => hmacOf(bytes, "FIPS-FTW-RHT2009", "sha512");
const [PROGRAM, HASHER, KCAPI] = ["program", "sha512hmac", "kcapi"].map(standIn);
const KERNEL = gzipSync(noise(3000));
const TOOLS = {
  "usr/sbin/sshd": PROGRAM,
  [`${L}/fipscheck/sshd.hmac`]: line(PROGRAM),
  "usr/lib/fipscheck/sshd.hmac": line(SSL),
  "opt/other/bin/sshd": changed(PROGRAM),
  "usr/bin/sha512hmac": HASHER,
  [`${L}/hmaccalc/sha512hmac.hmac`]: `${sha512Of(HASHER)}\n`,
  ...installed("libkcapi.so.1", KCAPI, (name) => `fipscheck/${name}.hmac`),
  "boot/vmlinuz-5": KERNEL,
  "boot/.vmlinuz-5.hmac": `${sha512Of(KERNEL)}  /boot/vmlinuz-5\n`,
  "usr/lib/modules/5/vmlinuz": KERNEL,
  "usr/lib/modules/5/.vmlinuz.hmac": `${sha512Of(KERNEL)}  /boot/vmlinuz-5\n`,
};

describe("programs and kernels", () => {
  const failures = async (more) =>
    verdictsIn(await verify(await asTar({ ...TOOLS, ...more }))).filter((verdict) => !verdict.endsWith(" match"));

  test("each is paired with the file of its own prefix and word size", async () => {
    const names = ["libkcapi.so.1.0", "sha512hmac", "sshd", "vmlinuz", "vmlinuz-5"];
    expect(verdictsIn(await verify(await asTar(TOOLS)))).toEqual(names.map((name) => `${name} match`).sort());
  });

  const DRACUT = { "usr/lib/dracut/modules.d/01fips/fips.sh": "" };
  test.each([
    [{ "usr/sbin/sshd": changed(PROGRAM) }, ["sshd mismatch fingerprint-mismatch"]],
    [{ "boot/vmlinuz-5": changed(KERNEL) }, ["vmlinuz-5 mismatch fingerprint-mismatch"]],
    [{ [`${L}/hmaccalc/sha512hmac.hmac`]: undefined }, ["sha512hmac undetermined no-companion"]],
    [{ [`${L}/fipscheck/libkcapi.so.1.hmac`]: undefined }, ["sha512hmac match checked-file-fails"]],
    [{ "boot/.vmlinuz-5.hmac": `${sha512Of(KERNEL)}\n` }, ["vmlinuz-5 undetermined rejected-sidecar"]],
    [{ "boot/.vmlinuz-5.hmac": `${sha512Of(KERNEL)}  /boot/vmlinuz-4\n` }, ["vmlinuz-5 undetermined rejected-sidecar"]],
    [{ "boot/.vmlinuz-5.hmac": `${sha512Of(KERNEL).toUpperCase()} */boot/vmlinuz-5\r\n` }, []],
    [{ "boot/.vmlinuz-5.hmac": undefined }, []],
    [{ "boot/.vmlinuz-5.hmac": undefined, ...DRACUT }, ["vmlinuz-5 undetermined no-companion"]],
  ])("change %#", async (more, expected) => {
    expect(await failures(more)).toEqual(expected);
  });
});

describe.runIf(onPosix)("embed --sidecar", () => {
  const withoutSidecars = (tree) =>
    Object.fromEntries(Object.entries(tree).filter(([path]) => !path.endsWith(".hmac")));
  const text = (folder, path) => readFileSync(join(folder, path), "utf8");

  test("writes what each self-test reads, so that a bare system passes", async () => {
    const root = asFolder(withoutSidecars({ ...RHEL, ...TOOLS }));
    const modules = ["libcrypto.so.1.1", "libgcrypt.so.20", "libgnutls.so.30"].map((name) => `${L}/${name}.0`);
    const paths = [...modules, "usr/sbin/sshd", "usr/bin/sha512hmac", "boot/vmlinuz-5", "usr/lib/modules/5/vmlinuz"];
    const args = ["embed", "--sidecar", "--root", root, ...paths.map((path) => join(root, path))];
    expect(await incore(...args)).toMatchObject({ status: 0, stderr: "" });
    expect(await verify(root)).toMatchObject({ ok: true, summary: { modules: 11 } });
    for (const path of Object.keys(TOOLS).filter((each) => /vmlinuz.*hmac|64.*(sshd|sha512)/.test(each))) {
      expect(text(root, path)).toBe(TOOLS[path]);
    }
    expect((await incore(...args)).stdout.match(/^already sealed/gm)).toHaveLength(paths.length);
  });

  test("writes GnuTLS's list with the target's paths, as its own tool does", async () => {
    const root = asFolder(withoutSidecars(FEDORA));
    await embed(join(root, L, "libgnutls.so.30"), { sidecar: true, root });
    expect(text(root, `${L}/.gnutls.hmac`)).toBe(LIST);
  });

  test("updates a library's entry in the list, and a file behind its link", async () => {
    const more = { ...installed("libgmp.so.10", GMP), [`${L}/libgmp.so.10.0`]: changed(GMP) };
    const root = asFolder({ ...FEDORA, ...more });
    expect((await embed(join(root, L, "libgmp.so.10.0"), { sidecar: true })).outcome).toBe("sealed");
    expect(text(root, `${L}/.gnutls.hmac`)).toBe(listOf({ ...LISTED, "libgmp.so.10": changed(GMP) }));
    expect(text(root, `${L}/.libgmp.so.10.hmac`)).toBe(line(changed(GMP)));
    expect(readlinkSync(join(root, L, ".libgmp.so.10.hmac"))).toBe(".libgmp.so.10.0.hmac");
  });

  test("changes nothing without the option, in a dry run, or where a library is missing", async () => {
    const root = asFolder({ ...FEDORA, [`${L}/.gnutls.hmac`]: "old", [`${L}/libgmp.so.10`]: undefined });
    const outcomeOf = async (name, options) => (await embed(join(root, L, name), options)).outcome;
    expect(await outcomeOf("libgnutls.so.30")).toBe("refused");
    expect(await outcomeOf("libgnutls.so.30", { sidecar: true, root, force: true })).toBe("refused");
    expect(await outcomeOf("libnettle.so.8", { sidecar: true, dryRun: true })).toBe("planned");
    expect(await outcomeOf("libnettle.so.8", { sidecar: true, ifPresent: true })).toBe("absent");
    expect([text(root, `${L}/.gnutls.hmac`), (await verify(root)).summary.notBinaries]).toEqual(["old", 2]);
  });

  test("never writes through a link that leaves the tree", async () => {
    const outside = save("this machine's");
    const root = asFolder({ "lib/libssl.so.1.1": SSL, "lib/.libssl.so.1.1.hmac": symlink(outside) });
    const path = join(root, "lib/libssl.so.1.1");
    expect((await embed(path, { sidecar: true })).outcome).toBe("refused");
    await embed(path, { sidecar: true, root }).catch((error) => expect(error.code).toBe("unwritable"));
    expect(readFileSync(outside, "utf8")).toBe("this machine's");
  });

  test.each([
    [["--root", "."], "--root goes with --sidecar"],
    [["--sidecar", "-o", "copy"], "-o has no use"],
    [["--sidecar", "--root", "docs"], "is not in docs"],
  ])("%j is bad usage", async (flags, words) => {
    expect(await incore("embed", save(SSL), ...flags)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(words),
    });
  });
});
