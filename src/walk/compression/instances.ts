// The libraries keep one instance of their WebAssembly for the whole process, but containers nest. So each stream
// that is open has an instance to itself, which then serves the next.
import { Unsupported } from "../../../formats/format-error.ts";

export interface Memory {
  readonly buffer: ArrayBuffer;
}

const MOST_IDLE = 2;

export class Instances<Exports> {
  readonly #idle: Exports[] = [];
  readonly #name: string;
  readonly #create: () => Promise<Exports>;

  constructor(name: string, create: () => Promise<Exports>) {
    this.#name = name;
    this.#create = create;
  }

  async take(): Promise<Exports> {
    try {
      return this.#idle.pop() ?? (await this.#create());
    } catch (error) {
      // An instance reserves gigabytes of addresses, though it uses few of them.
      const cause = `${this.#name} needs WebAssembly, which does not start (${(error as Error).message})`;
      throw new Unsupported(`${cause}; under \`ulimit -v\`, set NODE_OPTIONS=--disable-wasm-trap-handler`);
    }
  }

  giveBack(instance: Exports): void {
    if (this.#idle.length < MOST_IDLE) this.#idle.push(instance);
  }
}
