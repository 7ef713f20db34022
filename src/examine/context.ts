// The options of an examination, validated, and with the files that they name (map, canister, config) read in.
import type { Image } from "../../formats/image.ts";
import { mapSymbols, parseLinkerMap } from "../../formats/linker-map.ts";
import { mapMismatch } from "../../formats/linker-map-fit.ts";
import { bytesSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { ReadOptions } from "../api/options.ts";
import { decodeText } from "../io/decode-text.ts";
import { reading, withFile } from "../io/read-file.ts";
import { SCHEME_NAMES } from "../schemes/index.ts";
import { imagesIn } from "../walk/located.ts";
import { besideFile } from "../walk/tree/disk.ts";
import { type FileInTree, TreeFile } from "../walk/tree/file-tree.ts";
import { fileInMemory } from "../walk/tree/nodes.ts";

export interface Context extends Pick<ReadOptions, "scheme" | "hash" | "base"> {
  /** Search for stripped modules even in an image in which another was found. */
  readonly thorough: boolean;
  readonly canister: readonly Image[] | undefined;
  readonly key: Buffer | undefined;
  readonly config: FileInTree | undefined;
  readonly moduleMac: Buffer | undefined;
  /** Also look for cryptographic libraries that are not modules. */
  readonly detectsOtherCrypto?: boolean | undefined;
  /** See `FindOptions`. */
  readonly needsSidecar?: boolean;
  readonly isSealing?: boolean;
  /** The image with the linker map's symbols added, if there is a map and it describes this image. */
  withMap(image: Image): Image;
  /** Fails if the map fitted none of the images that were offered to `withMap`. */
  checkMapUsed(path: string): void;
}

type LinkerMapOption = Pick<Context, "withMap" | "checkMapUsed">;

const NO_MAP: LinkerMapOption = { withMap: (image) => image, checkMapUsed() {} };
const MAX_MAP_SIZE = 400 * 1024 * 1024;
const MAX_CONFIG_SIZE = 1024 * 1024;
const MAX_CANISTER_SIZE = 256 * 1024 * 1024;

export function contextFor(options: ReadOptions, thorough: boolean): Context {
  const { scheme, hash, base } = options;
  if (scheme !== undefined) checkScheme(scheme);
  const canister = options.canister === undefined ? undefined : readCanister(options.canister);
  const map = options.map === undefined ? NO_MAP : readMap(options.map);
  const key = options.key === undefined ? undefined : parseKey(options.key);
  const config = options.config === undefined ? undefined : readConfig(options.config);
  const moduleMac = options.moduleMac === undefined ? undefined : parseModuleMac(options.moduleMac);
  return { scheme, hash, base, thorough, canister, key, config, moduleMac, ...map };
}

function parseModuleMac(text: string): Buffer {
  const digits = text.trim().replaceAll(":", "");
  if (/^[0-9a-f]{64}$/i.test(digits)) return Buffer.from(digits, "hex");
  throw new IncoreError("usage", "--module-mac must be 64 hex digits, with or without colons");
}

function parseKey(text: string): Buffer {
  const [, literal] = /^text:(.+)$/is.exec(text) ?? [];
  if (literal !== undefined) return Buffer.from(literal);
  const digits = text.replace(/0x|[\s:,]/gi, "");
  if (/^([0-9a-f]{2})+$/i.test(digits)) return Buffer.from(digits, "hex");
  throw new IncoreError("usage", "the key must be pairs of hex digits, or `text:` and then the key itself");
}

/** The config at `path` on disk, or what it would be with these `bytes`. */
export function readConfig(path: string, bytes = readWhole(path, MAX_CONFIG_SIZE)): FileInTree {
  const { tree, path: inTree } = besideFile(path);
  return { tree, file: new TreeFile(inTree, fileInMemory(path, bytes)) };
}

function checkScheme(scheme: string): void {
  const names: readonly string[] = SCHEME_NAMES;
  if (names.includes(scheme)) return;
  throw new IncoreError("usage", `there is no scheme ${scheme}; choose from ${names.join(", ")}`);
}

function readWhole(path: string, limit: number): Buffer {
  return withFile(path, (source) => {
    if (source.size > limit) {
      throw new IncoreError("over-limit", `${path} has more than ${limit} bytes; check the path`);
    }
    return source.read(0, source.size);
  });
}

function readMap(mapPath: string): LinkerMapOption {
  const map = parseLinkerMap(decodeText(readWhole(mapPath, MAX_MAP_SIZE)));
  if (map.symbols.length === 0) {
    throw new IncoreError(
      "usage",
      `${mapPath} lists no symbols; give --map the file that the linker wrote for -Map or /MAP`,
    );
  }
  let used = false;
  let firstMismatch: string | undefined;
  return {
    withMap(image) {
      const why = mapMismatch(map, image);
      if (why !== undefined) {
        firstMismatch ??= why;
        return image;
      }
      used = true;
      return { ...image, symbolTables: [...image.symbolTables, mapSymbols(map, image)] };
    },
    checkMapUsed(path) {
      if (used || firstMismatch === undefined) return;
      throw new IncoreError(
        "usage",
        `${mapPath} is not the map of ${path}: ${firstMismatch}; use the map from the same link`,
      );
    },
  };
}

function readCanister(path: string): Image[] {
  const source = bytesSource(readWhole(path, MAX_CANISTER_SIZE));
  const objects = reading(path, () => [...imagesIn(path, source)])
    .map(({ image }) => image)
    .filter(({ kind }) => kind === "object");
  if (objects.length > 0) return objects;
  throw new IncoreError("usage", `${path} is not an object file; give --canister fipscanister.o or fipscanister.lib`);
}
