// Zstandard's reference decoder, as the package zstddec builds it for WebAssembly (see scripts/extract-wasm.js).
// Names are those of zstd.h.
import { FormatError } from "../../../formats/format-error.ts";
import type { ByteSource } from "../../../formats/source.ts";
import { NotOpened } from "../container.ts";
import { WindowTooLarge } from "../limits.ts";
import { type Decompressor, PIECE_SIZE, piecesOf } from "./decompressor.ts";
import { InstancePool, type WasmMemory } from "./instances.ts";
import { WASM_BASE64 } from "./wasm/zstddec.ts";

interface Exports {
  readonly memory: WasmMemory;
  malloc(size: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** Returns 0 at the end of a frame, and an error's number negated. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const ERROR = { frameParameter_windowTooLarge: 16, checksum_wrong: 22, dictionary_wrong: 32 } as const;
/** The decoder's own limit, which is also that of the `zstd` command. */
const MAX_WINDOW_MIB = 128;
/** Where the fields of ZSTD_inBuffer and ZSTD_outBuffer lie. Here the bytes follow them. */
const BUFFER = { pointer: 0, size: 4, pos: 8, bytes: 16 } as const;

const instances = new InstancePool<Exports>("zstd", WASM_BASE64, { env: { emscripten_notify_memory_growth() {} } });

export const zstd: Decompressor = {
  async *decompress(source) {
    const wasm = instances.take();
    const context = wasm.ZSTD_createDCtx();
    const [input, output] = [new HeapBuffer(wasm), new HeapBuffer(wasm)];
    try {
      return yield* frame(source, input, output, () => wasm.ZSTD_decompressStream(context, output.at, input.at));
    } finally {
      wasm.free(output.at);
      wasm.free(input.at);
      wasm.ZSTD_freeDCtx(context);
      instances.giveBack(wasm);
    }
  },
};

function* frame(
  source: ByteSource,
  input: HeapBuffer,
  output: HeapBuffer,
  run: () => number,
): Generator<Buffer, number> {
  let offset = 0;
  for (const piece of piecesOf(source)) {
    input.reset(piece.length).set(piece);
    do {
      output.reset(PIECE_SIZE);
      const result = run();
      if (result < 0) throw failure(-result);
      if (output.pos > 0) yield output.copy();
      if (result === 0) return offset + input.pos;
    } while (input.pos < piece.length || output.pos === PIECE_SIZE);
    offset += piece.length;
  }
  throw new FormatError("the zstd data ends within a frame");
}

function failure(code: number): Error {
  if (code === ERROR.frameParameter_windowTooLarge) return new WindowTooLarge("a zstd window", MAX_WINDOW_MIB);
  if (code === ERROR.dictionary_wrong) {
    return new NotOpened({ format: "zstd with a dictionary", command: "zstd -D dictionary -dc FILE > unpacked" });
  }
  const fault = code === ERROR.checksum_wrong ? "has a wrong checksum" : `cannot be read (zstd's error ${code})`;
  return new FormatError(`the zstd data ${fault}`);
}

/**
 * A ZSTD_inBuffer or ZSTD_outBuffer in WebAssembly memory. Growing that memory detaches its views, so each access makes
 * a new one.
 */
class HeapBuffer {
  readonly at: number;
  readonly #memory: WasmMemory;

  constructor(wasm: Exports) {
    this.at = wasm.malloc(BUFFER.bytes + PIECE_SIZE);
    this.#memory = wasm.memory;
  }

  get pos(): number {
    return this.#view().readUInt32LE(BUFFER.pos);
  }

  /** Returns the room for its bytes. */
  reset(size: number): Buffer {
    const view = this.#view();
    view.writeUInt32LE(this.at + BUFFER.bytes, BUFFER.pointer);
    view.writeUInt32LE(size, BUFFER.size);
    view.writeUInt32LE(0, BUFFER.pos);
    return view.subarray(BUFFER.bytes);
  }

  copy(): Buffer {
    return Buffer.from(this.#view().subarray(BUFFER.bytes, BUFFER.bytes + this.pos));
  }

  #view(): Buffer {
    return Buffer.from(this.#memory.buffer, this.at, BUFFER.bytes + PIECE_SIZE);
  }
}
