// What built/ holds. A `form` keeps something other than the linked file: see recipes/record.js.

const STALE = "C0AA5DF55EB4F8E6BBDE5254A589D28C832DAE58980954CCEC2DD02EFAA68DD0";
const OWN_KEY = "0F1E2D3C4B5A69788796A5B4C3D2E1F0".repeat(8);
const STM32 = { cpu: "cortex-m3", flash: 0x0800_0000, opt: "-Os" };

export const CATALOGUE = {
  x86_64: { cpu: "x86_64", value: STALE },
  "thumb-stripped.so": { cpu: "thumb", output: "shared", form: "stripped", late: true, hash: "sha384" },
  "mips-stripped": { cpu: "mips", form: "stripped", hash: "sha512", key: OWN_KEY, value: "F".repeat(128) },
  "macos-x86_64": { cpu: "x86_64", format: "macho", late: true },
  "x64.exe": { cpu: "x86_64", format: "pe", keepsMap: true },
  "cortex-m3.elf": { ...STM32, late: true },
  "cortex-m3.bin": { ...STM32, late: true, form: "raw", offset: 0x4000 },
  "cortex-m3-early.bin": { cpu: "cortex-m3", cc: "clang", form: "raw" },
  "misplaced-stripped": { cpu: "aarch64", form: "stripped", late: true, macros: ["STRAY_CODE"] },
  "check.o": { cpu: "x86_64", form: "object" },
};
