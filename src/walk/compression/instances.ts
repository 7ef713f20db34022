// Instances of a WebAssembly decoder. Containers nest, so each stream that is open needs an instance to itself. When
// the stream ends, its instance is kept for the next one.
/// <reference lib="dom" />
import { Unsupported } from "../../../formats/format-error.ts";

export interface WasmMemory {
  readonly buffer: ArrayBuffer;
}

const MAX_IDLE = 2;

export class InstancePool<Exports> {
  readonly #idle: Exports[] = [];
  readonly #name: string;
  readonly #base64: string;
  readonly #imports: WebAssembly.Imports;
  #compiled: WebAssembly.Module | undefined;

  constructor(name: string, base64: string, imports: WebAssembly.Imports = {}) {
    this.#name = name;
    this.#base64 = base64;
    this.#imports = imports;
  }

  take(): Exports {
    try {
      this.#compiled ??= new WebAssembly.Module(Buffer.from(this.#base64, "base64"));
      return this.#idle.pop() ?? (new WebAssembly.Instance(this.#compiled, this.#imports).exports as Exports);
    } catch (error) {
      // An instance reserves gigabytes of address space, though it uses little of it.
      const cause = `${this.#name} needs WebAssembly, which does not start (${(error as Error).message})`;
      throw new Unsupported(`${cause}; under \`ulimit -v\`, set NODE_OPTIONS=--disable-wasm-trap-handler`);
    }
  }

  giveBack(instance: Exports): void {
    if (this.#idle.length < MAX_IDLE) this.#idle.push(instance);
  }
}
