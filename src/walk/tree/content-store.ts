// Holds the contents of the few members that are needed after their archive has streamed by: in memory up to a limit,
// and past that in one unnamed temporary file.
import { ByteSource, bytesSource, fileSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import { type TemporaryFile, temporaryFile } from "../spool.ts";

const MIB = 1024 * 1024;
const SMALL_SIZE = 64 * 1024;

export class ContentStore {
  /** Sidecar files have a share of their own, so that a large library does not push them out to the disk. */
  readonly #room = { small: 16 * MIB, large: 16 * MIB };
  #file: TemporaryFile | undefined;
  #fileSize = 0;

  /** A copy that stays readable once `source` is closed. */
  copy(source: ByteSource): ByteSource {
    const { size } = source;
    const share = size <= SMALL_SIZE ? "small" : "large";
    if (size <= this.#room[share]) {
      this.#room[share] -= size;
      return bytesSource(Buffer.from(source.read(0, size)));
    }
    this.#file ??= temporaryFile();
    const start = this.#fileSize;
    for (const { bytes } of source.chunks()) {
      this.#file.append(bytes);
      this.#fileSize += bytes.length;
    }
    const stored = fileSource(this.#file.descriptor, start + size);
    return new ByteSource(size, (target, position) => {
      if (!this.#file) throw new IncoreError("unreadable", "a member was read after its archive was closed");
      stored.read(start + position, target.length).copy(target);
    });
  }

  close(): void {
    this.#file?.close();
    this.#file = undefined;
  }
}
