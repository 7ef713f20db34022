import type { Image } from "../../formats/image.ts";
import { readContents } from "../../formats/index.ts";
import type { ByteSource } from "../../formats/source.ts";
import { unknownFormat } from "../io/causes.ts";
import { kernelImage } from "./kernel.ts";

/** An image, and the file or member that reports call it by. File offsets count from the start of that. */
export interface Located {
  readonly path: string;
  readonly file: ByteSource;
  readonly image: Image;
}

/** Where an offset of `image` lies in `file`, of which the image may be a slice or a member. */
export function offsetIn(file: ByteSource, image: Image, offset: number): number {
  return image.source.origin - file.origin + offset;
}

/** Whether `path` is `outer` itself, or a member of it at any depth. */
export function isWithin(path: string, outer: string): boolean {
  return path === outer || path.startsWith(`${outer}!`);
}

/** A static library may be a slice of a universal one, but holds no further library. */
const MAX_ARCHIVE_DEPTH = 2;

/** The images of a binary, or of the members of a static library. */
export function* imagesIn(path: string, file: ByteSource, depth = 0): Generator<Located> {
  const contents = readContents(file);
  if (contents.kind === "unknown" && depth === 0) {
    const [image] = kernelImage(path, file) ?? [];
    if (!image) throw unknownFormat(path);
    yield { path, file, image };
  }
  if (contents.kind === "images") for (const image of contents.images) yield { path, file, image };
  if (contents.kind !== "archive" || depth === MAX_ARCHIVE_DEPTH) return;
  for (const member of contents.members) yield* imagesIn(`${path}!${member.name}`, member.source, depth + 1);
}
