// Builds the benchmark's inputs with gcc on x86-64: the sample module, among generated functions that call each other.
import { execFileSync } from "node:child_process";
import { createCipheriv } from "node:crypto";
import { copyFileSync, existsSync, linkSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));
const moduleFile = (name) => join(root, "samples/openssl/sources", name);
const MEGABYTE = 1_000_000;
const FUNCTION_SIZE = 400;

/** The same bytes on every run. */
function noise(size, seed) {
  return createCipheriv("aes-128-ctr", Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(size));
}

/** Assembly for `size` bytes of functions, each with five calls and a pointer to it that needs a relocation. */
function functions(prefix, size) {
  const count = Math.floor(size / FUNCTION_SIZE);
  const random = noise(count * 20, prefix.length);
  return Array.from({ length: count }, (_, index) => {
    const calls = [0, 4, 8, 12, 16].map(
      (at) => `call ${prefix}${random.readUInt32LE(index * 20 + at) % count}\nmov %rax,%rdi`,
    );
    const body = `push %rbx\ntest %rdi,%rdi\nje 1f\n${calls.join("\n")}\n1: .rept 39\nadd ${index}(%rdi),%rax\nxor %ebx,%eax\n.endr\npop %rbx\nret`;
    const name = prefix + index;
    return `.text\n.type ${name},@function\n${name}:\n${body}\n.size ${name},.-${name}\n.section .data.rel.ro\n.quad ${name}\n`;
  }).join("");
}

export class Inputs {
  constructor(folder) {
    this.folder = folder;
    mkdirSync(folder, { recursive: true });
  }

  run(program, ...args) {
    execFileSync(program, args, { cwd: this.folder, stdio: ["ignore", "ignore", "inherit"] });
  }

  /** Inputs are kept between runs. */
  made(name, make) {
    const path = join(this.folder, name);
    if (!existsSync(`${path}.done`)) {
      make(path);
      writeFileSync(`${path}.done`, "");
    }
    return path;
  }

  assembled(name, source) {
    return this.made(`${name}.o`, (path) => {
      writeFileSync(`${path}.s`, `${source()}\n.section .note.GNU-stack\n`);
      this.run("gcc", "-c", `${path}.s`, "-o", path);
    });
  }

  /** A sealed binary. The module lies in the middle, and has a tenth of the code. */
  binary(name, megabytes, ...more) {
    return this.made(name, (path) => {
      const part = (prefix, share) =>
        this.assembled(`${prefix}${megabytes}`, () => functions(prefix, share * megabytes * MEGABYTE));
      const [first, last] = [
        ["start.c", "hmac.c", "fingerprint.c", "signature.c"],
        ["end.c", "fips_premain.c"],
      ].map((names) => names.map(moduleFile));
      const objects = [
        part("early_function_", 0.39),
        ...first,
        part("module_part_", 0.09),
        ...last,
        part("late_function_", 0.39),
      ];
      this.run("gcc", "-O2", "-fPIC", "-o", path, ...objects, ...more);
      copyFileSync(path, `${path}.unsealed`);
      this.run(process.execPath, join(root, "bin/incore.cjs"), path);
    });
  }

  /** With marker symbols, so that the stock script can seal it too. */
  library(megabytes) {
    return this.binary(`library-${megabytes}.so`, megabytes, "-shared", "-DSAMPLE_ACCESSOR_MARKER");
  }

  manySymbols() {
    const names = () =>
      `.data\n${Array.from({ length: 1_000_000 }, (_, index) => `generated_symbol_number_${index}: .byte 0`).join("\n")}`;
    const path = this.binary("symbols.so", 8, "-shared", "-DSAMPLE_ACCESSOR_MARKER", this.assembled("symbols", names));
    truncateSync(path, 3 * 1024 ** 3);
    return path;
  }

  stripped(megabytes) {
    const program = this.binary(`program-${megabytes}`, megabytes * 1.15, moduleFile("app.c"));
    return this.made(`stripped-${megabytes}`, (path) => this.run("strip", "-o", path, program));
  }

  /** Like a root file system: one file in ten is a binary without the module, and one in all has it. */
  tree(count) {
    return this.made(`tree-${count}`, (path) => {
      const plain = this.made("plain.so", (file) =>
        this.run(
          "gcc",
          "-shared",
          "-s",
          "-o",
          file,
          this.assembled("plain", () => functions("f", 150_000)),
        ),
      );
      const text = Buffer.from(noise(24_000, 1).toString("hex"));
      for (let index = 0; index < count; index++) {
        const folder = join(path, `folder-${Math.floor(index / 50)}`);
        mkdirSync(folder, { recursive: true });
        const file = join(folder, `file-${index}`);
        if (index % 10 === 0) linkSync(plain, file);
        else writeFileSync(file, text.subarray(0, 200 + ((index * 7919) % 16_000)));
      }
      copyFileSync(this.stripped(8), join(path, "program"));
    });
  }

  /** Half of it is native code, four libraries of which hold the module; the rest is 2000 assets. Returns it unpacked too. */
  apk(megabytes) {
    const unpacked = this.made(`apk-${megabytes}`, (path) => {
      for (const folder of ["lib", "assets"]) mkdirSync(join(path, folder), { recursive: true });
      const withModule = readFileSync(this.stripped(8));
      const without = Buffer.from(withModule.toString("latin1").replaceAll("SPIF", "none"), "latin1");
      for (let index = 0; index < megabytes / 16; index++)
        writeFileSync(join(path, `lib/lib${index}.so`), index < 4 ? withModule : without);
      for (let index = 0; index < 2000; index++)
        writeFileSync(join(path, `assets/${index}`), noise(megabytes * 450, index % 256));
    });
    const apk = this.made(`app-${megabytes}.apk`, (path) => execFileSync("zip", ["-qr", path, "."], { cwd: unpacked }));
    return { apk, unpacked };
  }
}
