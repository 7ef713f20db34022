// Builds the benchmark's inputs with gcc: the sample module, among generated functions that call each other.
import { execFileSync } from "node:child_process";
import { createCipheriv } from "node:crypto";
import {
  copyFileSync,
  cpSync,
  existsSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));
const moduleFile = (name) => join(root, "samples/openssl/sources", name);
const MEGABYTE = 1_000_000;
const FUNCTION_SIZE = 400;
const ROOT_PART_SIZE = 50 * MEGABYTE;
/** With marker symbols, so that the stock script can seal it too. */
const LIBRARY = ["-shared", "-DSAMPLE_ACCESSOR_MARKER"];

/** The same bytes on every run. */
function noise(size, seed) {
  return createCipheriv("aes-128-ctr", Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(size));
}

/** For each CPU: the prefix of its tools, and the parts of a function of about FUNCTION_SIZE bytes. */
const CPUS = {
  "x86-64": {
    tools: "",
    mode: "",
    enter: "push %rbx; test %rdi,%rdi; je 1f",
    call: (name) => `call ${name}; mov %rax,%rdi`,
    work: (index) => `.rept 39; add ${index}(%rdi),%rax; xor %ebx,%eax; .endr`,
    leave: "pop %rbx; ret",
  },
  AArch64: {
    tools: "aarch64-linux-gnu-",
    mode: ".balign 4",
    enter: "stp x29,x30,[sp,#-16]!; cbz x0,1f",
    call: (name) => `bl ${name}; mov x1,x0`,
    work: (index) => `.rept 43; ldr x2,[x1,#${8 * (index % 512)}]; eor x0,x0,x2; .endr`,
    leave: "ldp x29,x30,[sp],#16; ret",
  },
  Thumb: {
    tools: "arm-linux-gnueabihf-",
    mode: ".syntax unified; .thumb; .balign 2",
    enter: "push {r4,lr}; cbz r0,1f",
    call: (name) => `bl ${name}; mov r1,r0`,
    work: (index) => `.rept 61; ldr.w r2,[r1,#${4 * (index % 512)}]; eors r0,r2; .endr`,
    leave: "pop {r4,pc}",
  },
};

/** Assembly for `size` bytes of functions, each with five calls and a pointer to it that needs a relocation. */
function functions(prefix, size, cpu = "x86-64") {
  const { mode, enter, call, work, leave } = CPUS[cpu];
  const count = Math.floor(size / FUNCTION_SIZE);
  const random = noise(count * 20, prefix.length);
  return Array.from({ length: count }, (_, index) => {
    const name = prefix + index;
    const calls = [0, 4, 8, 12, 16].map((at) => call(prefix + (random.readUInt32LE(index * 20 + at) % count)));
    const body = [enter, ...calls, `1: ${work(index)}`, leave];
    const pointer = [".section .data.rel.ro", `.dc.a ${name}`];
    const lines = [
      ".text",
      mode,
      `.type ${name},%function`,
      `${name}:`,
      ...body,
      `.size ${name},.-${name}`,
      ...pointer,
    ];
    return `${lines.join("\n")}\n`;
  }).join("");
}

/** Copies files of up to 4 MB, in the order of their names, until they come to ROOT_PART_SIZE. */
function copySome(from, to, pattern) {
  let size = 0;
  for (const name of readdirSync(from, { recursive: true }).sort()) {
    const stats = lstatSync(join(from, name));
    if (!stats.isFile() || !pattern.test(name) || stats.size > 4 * MEGABYTE) continue;
    cpSync(join(from, name), join(to, name));
    size += stats.size;
    if (size >= ROOT_PART_SIZE) return;
  }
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

  assembled(name, source, cpu = "x86-64") {
    return this.made(`${name}.o`, (path) => {
      writeFileSync(`${path}.s`, `${source()}\n.section .note.GNU-stack\n`);
      this.run(`${CPUS[cpu].tools}gcc`, "-c", `${path}.s`, "-o", path);
    });
  }

  /** A sealed binary. The module lies in the middle, and has a tenth of the code. */
  binary(name, megabytes, more, cpu = "x86-64") {
    return this.made(name, (path) => {
      const part = (prefix, share) =>
        this.assembled(`${prefix}${megabytes}-${cpu}`, () => functions(prefix, share * megabytes * MEGABYTE, cpu), cpu);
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
      this.run(`${CPUS[cpu].tools}gcc`, "-O2", "-fPIC", "-o", path, ...objects, ...more);
      copyFileSync(path, `${path}.unsealed`);
      this.run(process.execPath, join(root, "bin/incore.cjs"), path);
    });
  }

  library(megabytes) {
    return this.binary(`library-${megabytes}.so`, megabytes, LIBRARY);
  }

  /**
   * A stripped library, and the canister that it was linked from. Its functions are global, as the real module's are.
   */
  withCanister(megabytes) {
    const part = (prefix, share) =>
      this.assembled(`exported_${prefix}${megabytes}`, () => {
        const exported = functions(prefix, share * megabytes * MEGABYTE).replace(/^\.type (\w+),/gm, ".globl $1\n$&");
        // As in the real module, code leads to the table of functions.
        return `.section .data.rel.ro\ntable:\n.text\nlea table(%rip),%rax\nret\n${exported}`;
      });
    const canister = this.made(`canister-${megabytes}.o`, (path) => {
      const [first, last] = [["start.c", "hmac.c", "fingerprint.c", "signature.c"], ["end.c"]].map((names) =>
        names.map(moduleFile),
      );
      this.run("gcc", "-O2", "-fPIC", "-r", "-nostdlib", "-o", path, ...first, part("module_part_", 0.05), ...last);
    });
    const library = this.made(`from-canister-${megabytes}.so`, (path) => {
      const rest = (prefix) =>
        this.assembled(`${prefix}${megabytes}-rest`, () => functions(prefix, 0.45 * megabytes * MEGABYTE));
      const objects = [rest("early_function_"), canister, moduleFile("fips_premain.c"), rest("late_function_")];
      this.run("gcc", "-O2", "-fPIC", "-shared", "-s", "-o", path, ...objects);
      this.run(process.execPath, join(root, "bin/incore.cjs"), path);
    });
    return { library, canister };
  }

  manySymbols() {
    const names = () =>
      `.data\n${Array.from({ length: 1_000_000 }, (_, index) => `generated_symbol_number_${index}: .byte 0`).join("\n")}`;
    const path = this.binary("symbols.so", 8, [...LIBRARY, this.assembled("symbols", names)]);
    truncateSync(path, 3 * 1024 ** 3);
    return path;
  }

  stripped(megabytes, cpu = "x86-64") {
    const program = this.binary(`program-${megabytes}-${cpu}`, megabytes * 1.15, [moduleFile("app.c")], cpu);
    return this.made(`stripped-${megabytes}-${cpu}`, (path) =>
      this.run(`${CPUS[cpu].tools}strip`, "-o", path, program),
    );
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

  /**
   * Half of it is native code, four libraries of which hold the module; the rest is 2000 assets. Returns it unpacked
   * too.
   */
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

  /**
   * A root file system with this machine's own libraries and headers, half of each, and one program with the module.
   */
  rootFiles(megabytes) {
    return this.made(`root-${megabytes}`, (path) => {
      const part = this.made("root-part", (folder) => {
        copySome("/usr/lib/x86_64-linux-gnu", join(folder, "lib"), /\.so\.[\d.]+$/);
        copySome("/usr/include", join(folder, "include"), /./);
      });
      mkdirSync(join(path, "usr"), { recursive: true });
      for (let index = 0; index < (megabytes * MEGABYTE) / (2 * ROOT_PART_SIZE); index++) {
        this.run("cp", "-r", part, join(path, `usr/part-${index}`));
      }
      copyFileSync(this.library(2), join(path, "usr/module.so"));
    });
  }

  /** `script` packs the folder $ROOT into $OUT. */
  packed(name, megabytes, script) {
    return this.made(`packed-${megabytes}.${name}`, (path) => {
      const work = `${path}.work`;
      mkdirSync(work, { recursive: true });
      const env = { ...process.env, ROOT: this.rootFiles(megabytes), OUT: path };
      execFileSync("bash", ["-eo", "pipefail", "-c", script], { cwd: work, env, stdio: "pipe" });
      rmSync(work, { recursive: true });
    });
  }
}
