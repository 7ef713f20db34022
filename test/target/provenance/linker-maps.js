// Which bytes of a build came from its canister, by the linker's own map. Nothing here uses our proof.
import { readFileSync } from "node:fs";
import { readContents } from "../../../formats/index.ts";
import { contains, offsetOf, spanOf } from "../../../formats/memory.ts";
import { bytesSource } from "../../../formats/source.ts";

export const MAP = "link.map";
const PDATA_ENTRY = 12;
const MEMBER = "(?:fipscanister|start|hmac|fingerprint|signature|spare|variety|end)\\.o";
/** A linker writes these anew, or joins them with other objects' bytes. */
const NOT_COPIED = /^\.(note|comment|debug|ARM\.attr|llvm|drectve|rdata\$zzz|eh_frame|ARM\.exidx)/;

export function mapFlags({ system }) {
  return { apple: ["-map", MAP], microsoft: [`/lldmap:${MAP}`] }[system] ?? [`-Wl,-Map,${MAP}`];
}

function gnuParts(text) {
  const line = new RegExp(`^ (\\.\\S+)\\s+0x(\\w+) +0x(\\w+) ${MEMBER}$`, "gm");
  const kept = text.slice(Math.max(text.search(/^(Linker script and m|M)emory map/m), 0));
  return Array.from(kept.matchAll(line), ([, name, address, size]) => ({ name, address, size }));
}

function lldParts(text) {
  const line = new RegExp(`^ *(\\w+) +(?:\\w+ +)?(\\w+) +\\d+ +${MEMBER}:\\((.*)\\)$`, "gm");
  return Array.from(text.matchAll(line), ([, address, size, name]) => ({ name, address, size }));
}

function appleParts(text) {
  const files = Array.from(text.matchAll(new RegExp(`^\\[ *(\\d+)\\] ${MEMBER}$`, "gm")), ([, index]) => index);
  const symbols = Array.from(text.matchAll(/^0x(\w+)\s+0x(\w+)\s+\[ *(\d+)\] (.*)$/gm));
  return symbols
    .filter(([, , , file]) => files.includes(file))
    .map(([, address, size, , name]) => ({ name, address, size }));
}

/** A linker sorts `.pdata` after it has written the map. The canister's entries are those that begin in its code. */
function withOwnFunctionTable(spans, image, bytes) {
  const others = spans.filter(({ name }) => !name.startsWith(".pdata"));
  const table = image.sections.find(({ name }) => name === ".pdata");
  const entries = Array.from({ length: (table?.size ?? 0) / PDATA_ENTRY }, (_, index) => ({
    name: `.pdata[${index}]`,
    address: table.address + BigInt(index * PDATA_ENTRY),
    size: PDATA_ENTRY,
  }));
  const isOwn = (entry) => {
    const begin = image.base + BigInt(bytes.readUInt32LE(offsetOf(image, entry.address)));
    return others.some((span) => contains(spanOf(span), begin));
  };
  return [...others, ...entries.filter(isOwn)];
}

/** Each as `{ name, offset }`: its part's name and its place in the file. */
export function bytesFromCanister(mapPath, bytes, hashedText) {
  const map = readFileSync(mapPath, "latin1");
  const text = { address: hashedText.address.slice(2), size: hashedText.size.toString(16) };
  const [image] = readContents(bytesSource(bytes)).images;
  // lld-link counts from the image's base.
  const origin = image.format === "pe" && /^Address +Size/.test(map) ? image.base : 0n;
  const parts = [gnuParts, lldParts, appleParts]
    .flatMap((read) => read(map))
    .filter(({ name }) => !NOT_COPIED.test(name))
    .filter(({ address }) => !/^f{16}$/.test(address));
  // For ARM and AArch64, gold's map has no address for a section that it has searched for branches.
  if (!parts.some(({ name }) => /^(\.text$|fipstx|_)/.test(name))) parts.push({ name: ".text", ...text });
  const spans = parts.map(({ name, address, size }) => ({
    name,
    address: origin + BigInt(`0x${address}`),
    size: Number.parseInt(size, 16),
  }));
  return withOwnFunctionTable(spans, image, bytes).flatMap(({ name, address, size }) =>
    Array.from({ length: size }, (_, index) => ({
      name: `${name}+${index}`,
      offset: offsetOf(image, address + BigInt(index)),
    })).filter(({ offset }) => offset !== undefined && !/^\.bss/.test(name)),
  );
}
