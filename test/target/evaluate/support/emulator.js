// A CPU to try instructions on: qemu-user, stepped through its debugger port, which is a socket in our own folder.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";

const SIGTRAP = 5;

export class Emulator {
  #folder = mkdtempSync(join(tmpdir(), "incore-cpu-"));
  #child;
  #socket;
  #chunks;
  #unread = "";
  #stderr = "";

  async start([program, ...args], elf) {
    const [file, port] = ["trials", "port"].map((name) => join(this.#folder, name));
    writeFileSync(file, elf, { mode: 0o755 });
    this.#child = spawn(program, [...args, "-g", port, file], {
      cwd: this.#folder,
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.#child.stderr.on("data", (text) => {
      this.#stderr += text;
    });
    await once(this.#child, "spawn");
    while (!(await this.#connect(port))) {
      if (this.#child.exitCode !== null) throw new Error(`${program} did not start: ${this.#stderr}`);
      await setTimeout(10);
    }
    this.#chunks = this.#socket.setEncoding("latin1")[Symbol.asyncIterator]();
  }

  #connect(port) {
    this.#socket = connect(port);
    return once(this.#socket, "connect").catch(() => undefined);
  }

  stop() {
    this.#socket?.destroy();
    this.#child?.kill("SIGKILL");
    rmSync(this.#folder, { recursive: true });
  }

  /** One packet of GDB's remote protocol, and its answer. */
  async #ask(text) {
    const sum = Buffer.from(text).reduce((total, byte) => total + byte, 0) % 256;
    this.#socket.write(`$${text}#${sum.toString(16).padStart(2, "0")}`);
    while (!/#..$/.test(this.#unread)) {
      const { value, done } = await this.#chunks.next();
      if (done) throw new Error(`the emulator has ended: ${this.#stderr}`);
      this.#unread += value;
    }
    const answer = this.#unread.slice(this.#unread.indexOf("$") + 1, -3);
    this.#unread = "";
    this.#socket.write("+");
    if (/^(E\d\d|[WX].*|)$/.test(answer)) throw new Error(`"${text.slice(0, 20)}" got "${answer}": ${this.#stderr}`);
    return answer;
  }

  /** After this, qemu leaves the registers of optional features out of its block. */
  askForDescription() {
    return this.#ask("qXfer:features:read:target.xml:0,400");
  }

  async registers() {
    return Buffer.from(await this.#ask("g"), "hex");
  }

  setRegisters(bytes) {
    return this.#ask(`G${bytes.toString("hex")}`);
  }

  async read({ address, size }) {
    return Buffer.from(await this.#ask(`m${address.toString(16)},${size.toString(16)}`), "hex");
  }

  write(address, bytes) {
    return this.#ask(`M${address.toString(16)},${bytes.length.toString(16)}:${bytes.toString("hex")}`);
  }

  /** Runs one instruction. Resolves with the signal that it raised, if that is not the step's own. */
  async step() {
    const signal = Number.parseInt((await this.#ask("s")).slice(1, 3), 16);
    return signal === SIGTRAP ? undefined : signal;
  }
}
