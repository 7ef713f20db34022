// AArch64's loads and stores, from the A64 encoding index of the Arm Architecture Reference Manual.
// Fields: t is Rt, u is Rt2, n is Rn, r is Rm, s is Rs, i is the offset, z the size, and p and w the indexing mode.
import type { Machine } from "../machine.ts";
import { type Row, row } from "../table.ts";
import {
  LOAD,
  LOAD_VECTOR,
  literal,
  pair,
  registerOffset,
  SIGNED_32,
  SIGNED_64,
  STORE,
  STORE_VECTOR,
  signedOffset,
  unsignedOffset,
} from "./moves.ts";
import { noEffect, orSp, reserved } from "./registers.ts";

// biome-ignore format: a table
export const moveRows = (): Row[] => [
  row("STRB (unsigned)",               "00 111 0 01 00 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(STORE, 1)),
  row("LDRB (unsigned)",               "00 111 0 01 01 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(LOAD, 1)),
  row("LDRSB X (unsigned)",            "00 111 0 01 10 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(SIGNED_64, 1)),
  row("LDRSB W (unsigned)",            "00 111 0 01 11 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(SIGNED_32, 1)),
  row("STRH (unsigned)",               "01 111 0 01 00 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(STORE, 2)),
  row("LDRH (unsigned)",               "01 111 0 01 01 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(LOAD, 2)),
  row("LDRSH X (unsigned)",            "01 111 0 01 10 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(SIGNED_64, 2)),
  row("LDRSH W (unsigned)",            "01 111 0 01 11 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(SIGNED_32, 2)),
  row("STR (unsigned)",                "1z 111 0 01 00 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(STORE, 4)),
  row("LDR (unsigned)",                "1z 111 0 01 01 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(LOAD, 4)),
  row("LDRSW (unsigned)",              "10 111 0 01 10 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(SIGNED_64, 4)),
  row("STR B, H, S, D (unsigned)",     "zz 111 1 01 00 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(STORE_VECTOR, 1)),
  row("LDR B, H, S, D (unsigned)",     "zz 111 1 01 01 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(LOAD_VECTOR, 1)),
  row("STR Q (unsigned)",              "00 111 1 01 10 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(STORE_VECTOR, 16)),
  row("LDR Q (unsigned)",              "00 111 1 01 11 iiiiiiiiiiii nnnnn ttttt",       unsignedOffset(LOAD_VECTOR, 16)),
  row("PRFM (unsigned)",               "11 111 0 01 10 ............ ..... .....",       noEffect),

  // With p and w clear, the manual calls these STUR, LDUR and so on. With p alone, they are STTR and LDTR.
  row("reserved",                      ".. 111 1 00 .. 0 ......... 10 ..... .....",     reserved),
  row("STRB (signed)",                 "00 111 0 00 00 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(STORE, 1)),
  row("LDRB (signed)",                 "00 111 0 00 01 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(LOAD, 1)),
  row("LDRSB X (signed)",              "00 111 0 00 10 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(SIGNED_64, 1)),
  row("LDRSB W (signed)",              "00 111 0 00 11 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(SIGNED_32, 1)),
  row("STRH (signed)",                 "01 111 0 00 00 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(STORE, 2)),
  row("LDRH (signed)",                 "01 111 0 00 01 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(LOAD, 2)),
  row("LDRSH X (signed)",              "01 111 0 00 10 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(SIGNED_64, 2)),
  row("LDRSH W (signed)",              "01 111 0 00 11 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(SIGNED_32, 2)),
  row("STR (signed)",                  "1z 111 0 00 00 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(STORE, 4)),
  row("LDR (signed)",                  "1z 111 0 00 01 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(LOAD, 4)),
  row("LDRSW (signed)",                "10 111 0 00 10 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(SIGNED_64, 4)),
  row("STR B, H, S, D (signed)",       "zz 111 1 00 00 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(STORE_VECTOR, 1)),
  row("LDR B, H, S, D (signed)",       "zz 111 1 00 01 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(LOAD_VECTOR, 1)),
  row("STR Q (signed)",                "00 111 1 00 10 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(STORE_VECTOR, 16)),
  row("LDR Q (signed)",                "00 111 1 00 11 0 iiiiiiiii pw nnnnn ttttt",     signedOffset(LOAD_VECTOR, 16)),
  row("PRFUM",                         "11 111 0 00 10 0 ......... 00 ..... .....",     noEffect),

  row("STRB (register)",               "00 111 0 00 00 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(STORE, 1)),
  row("LDRB (register)",               "00 111 0 00 01 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(LOAD, 1)),
  row("LDRSB X (register)",            "00 111 0 00 10 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(SIGNED_64, 1)),
  row("LDRSB W (register)",            "00 111 0 00 11 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(SIGNED_32, 1)),
  row("STRH (register)",               "01 111 0 00 00 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(STORE, 2)),
  row("LDRH (register)",               "01 111 0 00 01 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(LOAD, 2)),
  row("LDRSH X (register)",            "01 111 0 00 10 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(SIGNED_64, 2)),
  row("LDRSH W (register)",            "01 111 0 00 11 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(SIGNED_32, 2)),
  row("STR (register)",                "1z 111 0 00 00 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(STORE, 4)),
  row("LDR (register)",                "1z 111 0 00 01 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(LOAD, 4)),
  row("LDRSW (register)",              "10 111 0 00 10 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(SIGNED_64, 4)),
  row("STR B, H, S, D (register)",     "zz 111 1 00 00 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(STORE_VECTOR, 1)),
  row("LDR B, H, S, D (register)",     "zz 111 1 00 01 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(LOAD_VECTOR, 1)),
  row("STR Q (register)",              "00 111 1 00 10 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(STORE_VECTOR, 16)),
  row("LDR Q (register)",              "00 111 1 00 11 1 rrrrr e1x s 10 nnnnn ttttt",   registerOffset(LOAD_VECTOR, 16)),
  row("PRFM (register)",               "11 111 0 00 10 1 ..... .1. . 10 ..... .....",   noEffect),

  row("LDR (literal)",                 "0z 011 0 00 iiiiiiiiiiiiiiiiiii ttttt",         literal(LOAD, 4)),
  row("LDRSW (literal)",               "10 011 0 00 iiiiiiiiiiiiiiiiiii ttttt",         literal(SIGNED_64, 4)),
  row("LDR S, D (literal)",            "0z 011 1 00 iiiiiiiiiiiiiiiiiii ttttt",         literal(LOAD_VECTOR, 4)),
  row("LDR Q (literal)",               "10 011 1 00 iiiiiiiiiiiiiiiiiii ttttt",         literal(LOAD_VECTOR, 16)),
  row("PRFM (literal)",                "11 011 0 00 ................... .....",         noEffect),

  row("STP, STNP",                     "z0 101 0 0 pw 0 iiiiiii uuuuu nnnnn ttttt",     pair(STORE, 4)),
  row("LDP, LDNP",                     "z0 101 0 0 pw 1 iiiiiii uuuuu nnnnn ttttt",     pair(LOAD, 4)),
  row("reserved",                      "01 101 0 0 00 1 ....... ..... ..... .....",     reserved),
  row("LDPSW",                         "01 101 0 0 pw 1 iiiiiii uuuuu nnnnn ttttt",     pair(SIGNED_64, 4)),
  row("STP, STNP S, D",                "0z 101 1 0 pw 0 iiiiiii uuuuu nnnnn ttttt",     pair(STORE_VECTOR, 4)),
  row("LDP, LDNP S, D",                "0z 101 1 0 pw 1 iiiiiii uuuuu nnnnn ttttt",     pair(LOAD_VECTOR, 4)),
  row("STP, STNP Q",                   "10 101 1 0 pw 0 iiiiiii uuuuu nnnnn ttttt",     pair(STORE_VECTOR, 16)),
  row("LDP, LDNP Q",                   "10 101 1 0 pw 1 iiiiiii uuuuu nnnnn ttttt",     pair(LOAD_VECTOR, 16)),
];

const writes = (m: Machine, ...registers: number[]) => m.unknownInstruction(...registers);

// biome-ignore format: a table
export const unmodelledMoveRows = (): Row[] => [
  row("STXR, STLXR",         ".. 001000 000 sssss . 11111 ..... .....",  (m, { s }) => writes(m, s)),
  row("LDXR, LDAXR",         ".. 001000 010 11111 . 11111 ..... ttttt",  (m, { t }) => writes(m, t)),
  row("STXP, STLXP",         "1. 001000 001 sssss . ..... ..... .....",  (m, { s }) => writes(m, s)),
  row("LDXP, LDAXP",         "1. 001000 011 11111 . uuuuu ..... ttttt",  (m, { t, u }) => writes(m, t, u)),
  row("STLR, STLLR",         ".. 001000 100 11111 . 11111 ..... .....",  (m) => writes(m)),
  row("LDAR, LDLAR",         ".. 001000 110 11111 . 11111 ..... ttttt",  (m, { t }) => writes(m, t)),
  row("CASP",                "0. 001000 0.1 sssss . 11111 ..... .....",  (m, { s }) => writes(m, s, s | 1)),
  row("CAS",                 ".. 001000 1.1 sssss . 11111 ..... .....",  (m, { s }) => writes(m, s)),
  row("STLUR",               ".. 011001 000 ......... 00 ..... .....",   (m) => writes(m)),
  row("LDAPUR",              ".. 011001 ..0 ......... 00 ..... ttttt",   (m, { t }) => writes(m, t)),
  row("LDADD, SWP, LDAPR",   ".. 111000 ..1 ..... .... 00 ..... ttttt",  (m, { t }) => writes(m, t)),
  row("LDRAA, LDRAB",        "11 111000 ..1 ......... 01 ..... ttttt",   (m, { t }) => writes(m, t)),
  row("STG, STZG, ST2G",     "11 011001 ..1 ......... 10 ..... .....",   (m) => writes(m)),
  row("STG (indexed)",       "11 011001 ..1 ......... .1 nnnnn .....",   (m, { n }) => writes(m, orSp(n))),
  row("STGP",                "01 1010010 0 ....... ..... ..... .....",   (m) => writes(m)),
  row("STGP (indexed)",      "01 10100.1 0 ....... ..... nnnnn .....",   (m, { n }) => writes(m, orSp(n))),
  row("LD1-4, ST1-4",        "0. 00110. 0.. 00000 ...... ..... .....",   (m) => writes(m)),
  row("LD1-4, ST1-4 (post)", "0. 00110. 1.. ..... ...... nnnnn .....",   (m, { n }) => writes(m, orSp(n))),
];
