// The maps of the other linkers are tried in test/target/formats/readers.test.js.
import { expect, test } from "vitest";
import { embed, inspect } from "../../src/index.ts";
import { fingerprintOf, sampleBytes, save } from "../support/commands.js";
import { SAVED_FORMS } from "./saved-forms.js";

const FILE = "msvc-x64-raw-slot.exe";
const MAP = sampleBytes("msvc-x64-raw-slot.map").toString();

// Only the map names this file's slot.
test.each(Object.keys(SAVED_FORMS))("a map saved %s gives the slot", async (form) => {
  const { outcome, results } = await embed(sampleBytes(FILE), { map: save(SAVED_FORMS[form](MAP)) });
  expect([outcome, results[0].embedded]).toEqual(["sealed", fingerprintOf(FILE)]);
});

test.each([
  ["another link", FILE, sampleBytes("msvc-x64.map"), /it (puts|gives) /],
  ["a link with more code", FILE, MAP.replace(/00000010H( fipstx\$z)/, "00000020H$1"), "it gives fipstx"],
  ["no sections", "x86_64-stripped.so", "   0x1000   FIPS_text_start\n", "none of the sections"],
  ["a file without section headers", "x86_64-no-sections.so", ".text 0x90000 0x10\n 0x90000 main\n", "no room"],
])("the map of %s is refused", async (_, file, map, message) => {
  await expect(inspect(sampleBytes(file), { map: save(map) })).rejects.toThrow(message);
});
