// Links Debian's real libraries into stripped programs. The expected versions come from the package manager.
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { step } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { verifyInputs } from "../../../src/operations/verify.ts";

/** `statesVersion`: a program that calls only that function still links the library's version string. */
const LIBRARIES = [
  { name: "OpenSSL", pack: "libssl-dev", library: "crypto", calls: "EVP_MD_fetch", statesVersion: true },
  { name: "wolfSSL", pack: "libwolfssl-dev", library: "wolfssl", calls: "wolfSSL_Init", statesVersion: true },
  { name: "Mbed TLS", pack: "libmbedtls-dev", library: "mbedcrypto", calls: "mbedtls_pk_parse_key" },
  { name: "libgcrypt", pack: "libgcrypt20-dev", library: "gcrypt", calls: "gcry_md_open", statesVersion: true },
  { name: "libsodium", pack: "libsodium-dev", library: "sodium", calls: "sodium_init" },
];
const LIBRARY_FOLDER = "/usr/lib/x86_64-linux-gnu";

let dir;
beforeAll(async () => {
  dir = await openWorkFolder();
});
afterAll(() => closeWorkFolder(dir));

async function listed(path) {
  const { otherCrypto, problems } = await verifyInputs([path], { isAudit: true });
  expect(problems).toEqual([]);
  return otherCrypto.map(({ name, version }) => ({ name, version }));
}

describe.each(LIBRARIES)("$name", ({ name, pack, library, calls, statesVersion }) => {
  let version;
  beforeAll(async () => {
    [version] = /\d+\.\d+\.\d+/.exec(await step(["dpkg-query", "--show", pack]));
    await writeFile(join(dir, `${library}.c`), `int ${calls}(void);\nint main(void) { return ${calls}(); }\n`);
  });

  async function link(file) {
    const program = join(dir, `with-${file}`);
    await step(["gcc", `${library}.c`, `-l:${file}`, "-lgpg-error", "-lm", "-s", "-o", program], { cwd: dir });
    return program;
  }

  test("a stripped program holds a copy", async () => {
    const expected = { name, version: statesVersion ? version : null };
    expect(await listed(await link(`lib${library}.a`))).toEqual([expected]);
  });

  test("a caller holds none, and the shared library holds one", async () => {
    expect(await listed(await link(`lib${library}.so`))).toEqual([]);
    expect(await listed(join(LIBRARY_FOLDER, `lib${library}.so`))).toEqual([{ name, version }]);
  });

  test("the static library is listed once", async () => {
    expect(await listed(join(LIBRARY_FOLDER, `lib${library}.a`))).toMatchObject([{ name }]);
  });
});

test.each(["libssl.so", "libssl.a", "libmbedtls.so", "libmbedx509.so"])(
  "%s only calls the algorithms",
  async (file) => {
    expect(await listed(join(LIBRARY_FOLDER, file))).toEqual([]);
  },
);

describe("Go 1.19, stripped", () => {
  async function build(name, imported, expression) {
    const source = `package main\nimport "${imported}"\nfunc main() { println(${expression}) }\n`;
    await writeFile(join(dir, `${name}.go`), source);
    const env = { CGO_ENABLED: "0", GOCACHE: join(dir, "go-cache") };
    await step(["/usr/lib/go-1.19/bin/go", "build", "-ldflags=-s -w", "-o", name, `${name}.go`], { cwd: dir, env });
    return join(dir, name);
  }

  test("a program is listed only if it holds an algorithm", async () => {
    const found = await listed(await build("hashes", "crypto/md5", "md5.Sum(nil)[0]"));
    expect(found).toEqual([{ name: "Go standard library crypto", version: expect.stringMatching(/^go1\.19\./) }]);
    expect(await listed(await build("mentions", "math/bits", 'bits.Len(1), "crypto/md5.Sum"'))).toEqual([]);
  });
});
