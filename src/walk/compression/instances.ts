// The libraries keep one instance of their WebAssembly for the whole process, but containers nest. So each stream
// that is open has an instance to itself, which then serves the next.
import { IncoreError } from "../../api/errors.ts";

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
      const cause = `cannot start the WebAssembly that reads ${this.#name} (${(error as Error).message})`;
      throw new IncoreError("unreadable", `${cause}; lift any \`ulimit -v\`, or unpack the file with another tool`);
    }
  }

  giveBack(instance: Exports): void {
    if (this.#idle.length < MOST_IDLE) this.#idle.push(instance);
  }
}
