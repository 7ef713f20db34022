// s390x has few operations in many forms, so a table names each opcode's operation and operands.
// It is text, and parsed on first use, so that it costs nothing at start-up.

export interface Form {
  readonly operation: string;
  /** Where the second operand comes from. See `operandOf`. */
  readonly source: string;
  /** The width of the operation, and of the second operand. A negative `from` extends the sign. */
  readonly bits: number;
  readonly from: number;
}

// A row is an operation, a source, and entries of OPCODE:BITS or OPCODE:BITS:FROM.
// Sources: r is a register, m memory, l memory relative to the instruction, a an address, i an immediate.
// A row whose source ends in 3 has a separate register for its first operand.
const TABLE = `
load r 18:32 b904:64 b914:64:-32 b916:64:32 b926:32:-8 b927:32:-16 b906:64:-8 b907:64:-16 b994:32:8 b995:32:16 b984:64:8 b985:64:16 b917:64:31
load m 58:32 48:32:-16 e358:32 e304:64 e314:64:-32 e316:64:32 e376:32:-8 e377:64:-8 e378:32:-16 e315:64:-16 e394:32:8 e395:32:16 e390:64:8 e391:64:16 43:8 e373:8
load l c4d:32 c48:64 c4c:64:-32 c4e:64:32
load a 41:64 e371:64 c00:64
load i a78:32:-16 a79:64:-16 c01:64:-32
test r 12:32 b902:64 b912:64:-32
test m e312:32 e302:64 e332:64:-32
negate r 13:32 b903:64
store m 50:32 40:16 42:8 e350:32 e324:64 e370:16 e372:8
store l c4f:32 c4b:64
add r 1a:32 1e:32 b908:64 b90a:64 b918:64:-32 b91a:64:32
add r3 b9f8:32 b9fa:32 b9e8:64 b9ea:64
add m 4a:32:-16 5a:32 5e:32 e35a:32 e308:64 e30a:64 e318:64:-32 e31a:64:32
add i a7a:32:-16 a7b:64:-16 c29:32 c28:64:-32 c2b:32 c2a:64:32
add i3 ecd8:32:-16 ecd9:64:-16
sub r 1b:32 1f:32 b909:64 b90b:64 b919:64:-32 b91b:64:32
sub r3 b9f9:32 b9fb:32 b9e9:64 b9eb:64
sub m 4b:32:-16 e319:64:-32 e31b:64:32 5b:32 5f:32 e35b:32 e309:64 e30b:64
sub i c25:32 c24:64:32
mul r b252:32 b90c:64 b91c:64:-32
mul m 71:32 e30c:64
mul i a7c:32:-16 a7d:64:-16 c21:32 c20:64:-32
and r 14:32 b980:64
and r3 b9f4:32 b9e4:64
and m 54:32 e354:32 e380:64
or r 16:32 b981:64
or r3 b9f6:32 b9e6:64
or m 56:32 e356:32 e381:64
xor r 17:32 b982:64
xor r3 b9f7:32 b9e7:64
xor m 57:32 e357:32 e382:64
shl a 89:32
shl a3 ebdf:32 eb0d:64
shr a 88:32
shr a3 ebde:32 eb0c:64
sar a 8a:32
sar a3 ebdc:32 eb0a:64
compare r 19:32 b920:64 b930:64:-32
compare m 59:32 e359:32 e320:64 e330:64:-32
compare l c6d:32 c68:64
compare i a7e:32:-16 a7f:64:-16 c2d:32 c2c:64:-32
compareUnsigned r 15:32 b921:64 b931:64:32
compareUnsigned m 55:32 e355:32 e321:64 e331:64:32
compareUnsigned l c6f:32 c6a:64
compareUnsigned i c2f:32 c2e:64:32`;

let forms: Map<number, Form> | undefined;

export function formOf(opcode: number): Form | undefined {
  forms ??= new Map(TABLE.trim().split("\n").flatMap(parseRow));
  return forms.get(opcode);
}

function parseRow(row: string): [number, Form][] {
  const [operation = "", source = "", ...entries] = row.split(" ");
  return entries.map((entry) => {
    const [opcode = "", bits, from = bits] = entry.split(":");
    return [Number.parseInt(opcode, 16), { operation, source, bits: Number(bits), from: Number(from) }];
  });
}
