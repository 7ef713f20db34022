// The TLS directory and the load configuration directory. Both hold the addresses of variables that the loader sets.
import { hex } from "../../format-error.ts";
import type { Image } from "../../image.ts";
import { layout, readWord } from "../../layout.ts";
import { notModelled, type WriteLog } from "../../loader-model.ts";
import { readStoredWord, spanOf } from "../../memory.ts";
import { DIRECTORY, directoryOf, type Pe } from "../header.ts";
import { tableAt } from "../segments.ts";

const TLS = { StartAddressOfRawData: "address", EndAddressOfRawData: "address", AddressOfIndex: "address" } as const;
const TLS_INDEX_SIZE = 4;

/** IMAGE_LOAD_CONFIG_DIRECTORY. It has grown with each version of Windows, and `Size` says how much of it is there. */
const LOAD_CONFIG = {
  Size: 4,
  TimeDateStamp: 4,
  Version: 4,
  GlobalFlagsClear: 4,
  GlobalFlagsSet: 4,
  CriticalSectionDefaultTimeout: 4,
  DeCommitFreeBlockThreshold: "address",
  DeCommitTotalFreeThreshold: "address",
  LockPrefixTable: "address",
  MaximumAllocationSize: "address",
  VirtualMemoryThreshold: "address",
  ProcessAffinityMask: "address",
  ProcessHeapFlags: 4,
  CSDVersion: 2,
  DependentLoadFlags: 2,
  EditList: "address",
  SecurityCookie: "address",
  SEHandlerTable: "address",
  SEHandlerCount: "address",
  GuardCFCheckFunctionPointer: "address",
  GuardCFDispatchFunctionPointer: "address",
  GuardCFFunctionTable: "address",
  GuardCFFunctionCount: "address",
  GuardFlags: 4,
  CodeIntegrityFlagsAndCatalog: 4,
  CodeIntegrityCatalogOffset: 4,
  CodeIntegrityReserved: 4,
  GuardAddressTakenIatEntryTable: "address",
  GuardAddressTakenIatEntryCount: "address",
  GuardLongJumpTargetTable: "address",
  GuardLongJumpTargetCount: "address",
  DynamicValueRelocTable: "address",
  CHPEMetadataPointer: "address",
  GuardRFFailureRoutine: "address",
  GuardRFFailureRoutineFunctionPointer: "address",
  DynamicValueRelocTableOffset: 4,
  DynamicValueRelocTableSection: 2,
  Reserved2: 2,
  GuardRFVerifyStackPointerFunctionPointer: "address",
  HotPatchTableOffset: 4,
  Reserved3: 4,
  EnclaveConfigurationPointer: "address",
  VolatileMetadataPointer: "address",
  GuardEHContinuationTable: "address",
  GuardEHContinuationCount: "address",
  GuardXFGCheckFunctionPointer: "address",
  GuardXFGDispatchFunctionPointer: "address",
  GuardXFGTableDispatchFunctionPointer: "address",
  CastGuardOsDeterminedFailureMode: "address",
  GuardMemcpyFunctionPointer: "address",
} as const;
type LoadConfigField = keyof typeof LOAD_CONFIG;

/** Each is the address of a pointer-sized variable that the loader sets. */
const WRITTEN_THROUGH = /^(SecurityCookie|Guard\w+FunctionPointer|CastGuardOsDeterminedFailureMode)$/;
/** Each leads to a further table of changes that the loader makes to code or data. */
const MUST_BE_ZERO: readonly LoadConfigField[] = [
  "LockPrefixTable",
  "EditList",
  "DynamicValueRelocTable",
  "DynamicValueRelocTableOffset",
  "DynamicValueRelocTableSection",
  "CHPEMetadataPointer",
  "HotPatchTableOffset",
  "EnclaveConfigurationPointer",
];
const MAX_LOAD_CONFIG_SIZE = 4096;

/**
 * Logs the variable whose address is in the field at `field`. The loader reads the field after it has relocated the
 * image, so in one that may move, the field must have a base relocation and no other change.
 */
function* logVariable(image: Image, log: WriteLog, field: bigint, size: number, name: string): Generator<string> {
  const { pointerSize } = image;
  const address = readStoredWord(image, field, pointerSize) ?? 0n;
  const relocations = image.relocations.within(spanOf({ address: field, size: pointerSize }));
  const isRelocated = relocations.length === 1 && relocations[0]?.address === field && relocations[0].cause === "move";
  const isUsual = relocations.length === 0 ? address === 0n || image.placement !== "anywhere" : isRelocated;
  if (!isUsual) yield `${name} at ${hex(field)} is not relocated as a pointer is`;
  if (address !== 0n) log.addOtherWrite(address, size, `the variable that ${name} points to`);
}

export function* checkTls(pe: Pe, image: Image, log: WriteLog): Generator<string> {
  const directory = directoryOf(pe, DIRECTORY.TLS);
  if (!directory) return;
  const field = image.base + BigInt(directory.virtualAddress + layout(TLS, image).offsets.AddressOfIndex);
  yield* logVariable(image, log, field, TLS_INDEX_SIZE, "the TLS directory's AddressOfIndex");
}

export function* checkLoadConfig(pe: Pe, image: Image, log: WriteLog): Generator<string> {
  const what = "the load configuration directory";
  const directory = directoryOf(pe, DIRECTORY.LOAD_CONFIG);
  if (!directory) return;
  const fields = layout(LOAD_CONFIG, image);
  const table = tableAt(pe, image, directory.virtualAddress, what);
  // Windows goes by the structure's own size, and Wine by the directory's too.
  const size = Math.max(Number(readWord(table.read(0, 4, what), 0, 4, image)), directory.size);
  const bytes = table.read(0, Math.min(size, MAX_LOAD_CONFIG_SIZE), what);
  if (bytes.subarray(fields.size).some((byte) => byte !== 0)) yield notModelled(`further fields in ${what}`);
  const values = fields.decode(Buffer.concat([bytes, Buffer.alloc(fields.size)]));
  for (const name of Object.keys(LOAD_CONFIG) as LoadConfigField[]) {
    if (fields.offsets[name] >= size) return;
    if (MUST_BE_ZERO.includes(name) && values[name]) yield notModelled(`${name} in ${what}`);
    const field = image.base + BigInt(directory.virtualAddress + fields.offsets[name]);
    if (WRITTEN_THROUGH.test(name)) yield* logVariable(image, log, field, image.pointerSize, name);
  }
}
