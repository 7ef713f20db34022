// Our readers' view of some bytes.
import { readContents } from "../../formats/index.ts";
import { bytesSource } from "../../formats/source.ts";

export const contentsOf = (bytes) => readContents(bytesSource(bytes));

export const imageOf = (bytes) => contentsOf(bytes).images[0];

/** In address order. */
export const relocationsOf = (image) => image.relocations.within({ start: 0n, end: 1n << 64n });

export const symbolsOf = (image, origin) =>
  image.symbolTables.flatMap((table) => [...table.all()]).filter((symbol) => symbol.origin === origin);
