// A jar as Java's JarFile sees it, for the code that needs all of its entries in an order of its own.
import { FormatError } from "../../formats/format-error.ts";
import type { ByteSource } from "../../formats/source.ts";
import type { ContainerEntry } from "./container.ts";
import { Budget } from "./limits.ts";
import { readZip } from "./zip.ts";

const MANIFEST = "META-INF/MANIFEST.MF";
const MAX_TEXT_SIZE = 1024 * 1024;

export interface JarEntry {
  readonly name: string;
  use<T>(work: (contents: ByteSource) => T): Promise<T>;
  /** The start of its contents, as Latin-1. */
  text(): Promise<string>;
}

export interface Jar {
  /** The files, in the order of the zip directory. */
  readonly entries: readonly JarEntry[];
  /** The start of the manifest. Empty if there is none. */
  manifest(): Promise<string>;
}

export async function openJar(path: string, file: ByteSource): Promise<Jar> {
  const entries: JarEntry[] = [];
  for await (const entry of readZip(file, new Budget(path, file.size))) {
    // Java reads every name as UTF-8, whatever the entry's flags say, and leaves a backslash as it is.
    const name = "unpack" in entry ? entry.nameBytes?.toString() : undefined;
    if ("unpack" in entry && name !== undefined && !name.endsWith("/")) entries.push(jarEntry(name, entry));
  }
  return { entries, manifest: async () => (await entries.findLast(({ name }) => name === MANIFEST)?.text()) ?? "" };
}

function jarEntry(name: string, { unpack }: ContainerEntry): JarEntry {
  const use = async <T>(work: (contents: ByteSource) => T) => {
    const unpacked = await unpack(() => true);
    if (!unpacked) throw new FormatError(`the entry ${name} cannot be read`);
    try {
      return work(unpacked.source);
    } finally {
      unpacked.close();
    }
  };
  return { name, use, text: () => use((contents) => contents.peek(0, MAX_TEXT_SIZE).toString("latin1")) };
}
