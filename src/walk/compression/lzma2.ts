// XZ Embedded's decoder, as the package xz-decompress builds it for WebAssembly (see scripts/extract-wasm.js).
import { crc32 } from "node:zlib";
import { FormatError } from "../../../formats/format-error.ts";
import { WindowTooLarge } from "../limits.ts";
import { InstancePool, type WasmMemory } from "./instances.ts";
import { WASM_BASE64 } from "./wasm/xz-decompress.ts";

interface Exports {
  readonly memory: WasmMemory;
  create_context(): number;
  destroy_context(context: number): void;
  supply_input(context: number, size: number): void;
  get_next_output(context: number): number;
}

/** Where the fields of its context lie: the size of each buffer, and then a `struct xz_buf`. */
const CONTEXT = { bufsize: 0, in: 4, in_pos: 8, in_size: 12, out: 16, out_pos: 20 } as const;
const XZ = { OK: 0, MEMLIMIT_ERROR: 4 } as const;
/** The build's own limit, and the most that any preset of `xz` uses. */
const MAX_DICTIONARY_MIB = 64;

const instances = new InstancePool<Exports>("xz", WASM_BASE64);

/** The contents of one block's LZMA2 chunks. `dictionary` is the filter's byte of properties. */
export async function* decodeLzma2(dictionary: number, chunks: Iterable<Buffer>): AsyncGenerator<Buffer> {
  const wasm = instances.take();
  const context = wasm.create_context();
  try {
    yield* decode(wasm, context, plainHeaders(dictionary));
    for (const chunk of chunks) yield* decode(wasm, context, chunk);
  } finally {
    wasm.destroy_context(context);
    instances.giveBack(wasm);
  }
}

/**
 * XZ Embedded reads only whole xz streams. So it is given made-up headers for one with no check and only the LZMA2
 * filter.
 */
function plainHeaders(dictionary: number): Buffer {
  const withCrc = (...fields: number[]) => {
    const bytes = Buffer.from([...fields, 0, 0, 0, 0]);
    bytes.writeUInt32LE(crc32(bytes.subarray(0, fields.length)), fields.length);
    return bytes;
  };
  const blockHeader = withCrc(2, 0, 0x21, 1, dictionary, 0, 0, 0);
  return Buffer.concat([Buffer.from("\xfd7zXZ\0", "latin1"), withCrc(0, 0), blockHeader]);
}

function* decode(wasm: Exports, context: number, input: Buffer): Generator<Buffer> {
  // Growing WebAssembly memory detaches its views, so each access makes a new one.
  const heap = () => Buffer.from(wasm.memory.buffer);
  const field = (name: keyof typeof CONTEXT) => heap().readUInt32LE(context + CONTEXT[name]);
  const room = field("bufsize");
  for (let at = 0; at < input.length; at += room) {
    wasm.supply_input(context, input.copy(heap(), field("in"), at, at + room));
    let size: number;
    do {
      const result = wasm.get_next_output(context);
      if (result === XZ.MEMLIMIT_ERROR) throw new WindowTooLarge("an xz dictionary", MAX_DICTIONARY_MIB);
      if (result !== XZ.OK) throw new FormatError(`the xz data cannot be read (XZ Embedded's error ${result})`);
      size = field("out_pos");
      heap().writeUInt32LE(0, context + CONTEXT.out_pos);
      if (size > 0) yield Buffer.from(heap().subarray(field("out"), field("out") + size));
    } while (size === room || field("in_pos") < field("in_size"));
  }
}
