// Interprets the rebase and bind opcodes of LC_DYLD_INFO. Each table is a program for a small state machine in dyld:
// some opcodes set the current address, type or symbol, and the DO_ opcodes fix up pointers and advance the address. A
// byte holds an opcode in its high four bits and an immediate in its low four, and LEB128 operands may follow. A repeat
// count can be huge, so decoding fails once a table has given more entries than the file has bytes.
//
// Names are those of <mach-o/loader.h>, without the prefixes REBASE_OPCODE_ and BIND_OPCODE_.

import { Cursor } from "../cursor.ts";
import type { RelocationDecoder } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { addNamedBind, addRebase, type BindSymbol, type FixupContext } from "./fixups.ts";
import { followThreadedChain, type ThreadedChain } from "./fixups-threaded.ts";
import { dyldInfo, MH, type SegmentCommand } from "./header.ts";

export const OPCODE_MASK = 0xf0;
export const IMMEDIATE_MASK = 0x0f;
const TYPE_POINTER = 1;
/** BIND_SPECIAL_DYLIB_MAIN_EXECUTABLE, which is -1, as an opcode holds it. */
const MAIN_EXECUTABLE = 0xf;
/** BIND_SPECIAL_DYLIB_WEAK_LOOKUP, which is -3. */
const WEAK_LOOKUP = 0xd;
const REBASE = {
  DONE: 0x00,
  SET_TYPE_IMM: 0x10,
  SET_SEGMENT_AND_OFFSET_ULEB: 0x20,
  ADD_ADDR_ULEB: 0x30,
  ADD_ADDR_IMM_SCALED: 0x40,
  DO_REBASE_IMM_TIMES: 0x50,
  DO_REBASE_ULEB_TIMES: 0x60,
  DO_REBASE_ADD_ADDR_ULEB: 0x70,
  DO_REBASE_ULEB_TIMES_SKIPPING_ULEB: 0x80,
} as const;
export const BIND = {
  DONE: 0x00,
  SET_DYLIB_ORDINAL_IMM: 0x10,
  SET_DYLIB_ORDINAL_ULEB: 0x20,
  SET_DYLIB_SPECIAL_IMM: 0x30,
  SET_SYMBOL_TRAILING_FLAGS_IMM: 0x40,
  SET_TYPE_IMM: 0x50,
  SET_ADDEND_SLEB: 0x60,
  SET_SEGMENT_AND_OFFSET_ULEB: 0x70,
  ADD_ADDR_ULEB: 0x80,
  DO_BIND: 0x90,
  DO_BIND_ADD_ADDR_ULEB: 0xa0,
  DO_BIND_ADD_ADDR_IMM_SCALED: 0xb0,
  DO_BIND_ULEB_TIMES_SKIPPING_ULEB: 0xc0,
  THREADED: 0xd0,
} as const;
const SUBOPCODE_THREADED = { SET_BIND_ORDINAL_TABLE_SIZE_ULEB: 0, APPLY: 1 } as const;
/** A pointer in a chain has 16 bits for its symbol's number. */
const MAX_THREADED_SYMBOLS = 0x10000;

/** A cursor over the opcodes, with the state that rebases and binds have in common: the current address and type. */
class OpcodeReader extends Cursor {
  type = TYPE_POINTER;
  readonly #context: FixupContext;
  #segment: SegmentCommand | undefined;
  #place = 0;
  #budget: number;

  constructor(context: FixupContext, table: ByteSource, what: string) {
    super(table, what);
    this.#context = context;
    this.#budget = context.macho.source.size;
  }

  /** The other types, TEXT_ABSOLUTE32 and TEXT_PCREL32, patch 32 bits of code. */
  get size(): number {
    return this.type === TYPE_POINTER ? this.#context.macho.pointerSize : 4;
  }

  /** Reads an address increment. A negative one is encoded as a ULEB128 that overflows the pointer's width. */
  distance(): number {
    return Number(BigInt.asIntN(8 * this.#context.macho.pointerSize, this.unsigned()));
  }

  /** SET_SEGMENT_AND_OFFSET_ULEB: reads an offset, and goes to it in segment `index`. */
  seek(index: number): void {
    const segment = this.#context.macho.segments[index];
    if (!segment) throw this.fail(`names segment ${index}, which does not exist`);
    this.#segment = segment;
    this.#place = Number(segment.vmaddr - this.#context.base) + this.count();
  }

  skip(distance: number): void {
    this.#place += distance;
  }

  /** Visits `count` pointers from the current place on, with `gap` bytes after each. */
  repeat(count: number, gap: number, visit: (place: number) => void): void {
    this.#spend(count);
    for (let index = 0; index < count; index++) {
      visit(this.#place);
      this.#place += this.#context.macho.pointerSize + gap;
    }
  }

  /** The chain that starts at the current place. */
  thread(symbols: readonly BindSymbol[]): ThreadedChain {
    if (!this.#segment) throw this.fail("starts a chain before it names a segment");
    return { segment: this.#segment, place: this.#place, symbols, spend: (steps) => this.#spend(steps) };
  }

  #spend(steps: number): void {
    this.#budget -= steps;
    if (this.#budget < 0) throw this.fail("has more entries than the file has bytes");
  }
}

export function rebaseDecoder(context: FixupContext): RelocationDecoder {
  return (sink) => {
    const table = dyldInfo(context.macho, "rebase");
    if (!table) return;
    const program = new OpcodeReader(context, table, "the rebase table");
    const visit = (place: number) => addRebase(context, sink, place, program.size, "rebase");
    while (!program.done) {
      const byte = program.byte();
      const immediate = byte & IMMEDIATE_MASK;
      switch (byte & OPCODE_MASK) {
        case REBASE.DONE:
          return;
        case REBASE.SET_TYPE_IMM:
          program.type = immediate;
          break;
        case REBASE.SET_SEGMENT_AND_OFFSET_ULEB:
          program.seek(immediate);
          break;
        case REBASE.ADD_ADDR_ULEB:
          program.skip(program.distance());
          break;
        case REBASE.ADD_ADDR_IMM_SCALED:
          program.skip(immediate * context.macho.pointerSize);
          break;
        case REBASE.DO_REBASE_IMM_TIMES:
          program.repeat(immediate, 0, visit);
          break;
        case REBASE.DO_REBASE_ULEB_TIMES:
          program.repeat(program.count(), 0, visit);
          break;
        case REBASE.DO_REBASE_ADD_ADDR_ULEB:
          program.repeat(1, program.distance(), visit);
          break;
        case REBASE.DO_REBASE_ULEB_TIMES_SKIPPING_ULEB:
          program.repeat(program.count(), program.distance(), visit);
          break;
        default:
          throw program.fail(`has the unknown opcode ${byte}`);
      }
    }
  };
}

export function bindDecoder(context: FixupContext, name: "bind" | "weak bind" | "lazy bind"): RelocationDecoder {
  return (sink) => {
    const table = dyldInfo(context.macho, name);
    if (!table) return;
    const program = new OpcodeReader(context, table, `the ${name} table`);
    let symbol = "";
    let addend = 0n;
    // Whether the library ordinal lets the symbol resolve to this image. Ordinal 0 is this image itself. The special
    // ordinals allow it too, except that of the main executable when this is a library.
    let mayResolveToSelf = true;
    let isWeakLookup = false;
    const currentSymbol = (): BindSymbol => ({
      symbol,
      addend,
      isCoalesced: name === "weak bind" || isWeakLookup,
      mayResolveToSelf: mayResolveToSelf && program.type === TYPE_POINTER,
    });
    const visit = (place: number) => {
      if (sink.wants(place)) addNamedBind(context, sink, { place, size: program.size, type: name }, currentSymbol());
    };
    // After SET_BIND_ORDINAL_TABLE_SIZE_ULEB, DO_BIND binds nothing, but appends the symbol to this table.
    let threaded: BindSymbol[] | undefined;
    while (!program.done) {
      const byte = program.byte();
      const immediate = byte & IMMEDIATE_MASK;
      switch (byte & OPCODE_MASK) {
        case BIND.DONE:
          // In the lazy table, DONE ends each entry and not the table.
          if (name !== "lazy bind") return;
          break;
        case BIND.SET_DYLIB_ORDINAL_IMM:
          [mayResolveToSelf, isWeakLookup] = [immediate === 0, false];
          break;
        case BIND.SET_DYLIB_ORDINAL_ULEB:
          [mayResolveToSelf, isWeakLookup] = [program.count() === 0, false];
          break;
        case BIND.SET_DYLIB_SPECIAL_IMM:
          mayResolveToSelf = immediate !== MAIN_EXECUTABLE || context.macho.header.filetype === MH.EXECUTE;
          isWeakLookup = immediate === WEAK_LOOKUP;
          break;
        case BIND.SET_SYMBOL_TRAILING_FLAGS_IMM:
          symbol = program.string();
          break;
        case BIND.SET_TYPE_IMM:
          program.type = immediate;
          break;
        case BIND.SET_ADDEND_SLEB:
          addend = program.signed();
          break;
        case BIND.SET_SEGMENT_AND_OFFSET_ULEB:
          program.seek(immediate);
          break;
        case BIND.ADD_ADDR_ULEB:
          program.skip(program.distance());
          break;
        case BIND.DO_BIND:
          if (!threaded) program.repeat(1, 0, visit);
          else if (threaded.length < MAX_THREADED_SYMBOLS) threaded.push(currentSymbol());
          else throw program.fail("lists more symbols than a chain can name");
          break;
        case BIND.DO_BIND_ADD_ADDR_ULEB:
          program.repeat(1, program.distance(), visit);
          break;
        case BIND.DO_BIND_ADD_ADDR_IMM_SCALED:
          program.repeat(1, immediate * context.macho.pointerSize, visit);
          break;
        case BIND.DO_BIND_ULEB_TIMES_SKIPPING_ULEB:
          program.repeat(program.count(), program.distance(), visit);
          break;
        case BIND.THREADED:
          if (immediate === SUBOPCODE_THREADED.SET_BIND_ORDINAL_TABLE_SIZE_ULEB) {
            // The size only tells dyld how much room to reserve.
            program.count();
            threaded = [];
          } else if (immediate === SUBOPCODE_THREADED.APPLY) {
            followThreadedChain(context, sink, program.thread(threaded ?? []));
          } else {
            throw program.fail(`has the unknown opcode ${byte}`);
          }
          break;
        default:
          throw program.fail(`has the unknown opcode ${byte}`);
      }
    }
  };
}
