// What is known of the archives in one file on disk, or in the blobs of one container image.
//
// An archive is read once, from the front, and a sidecar file or an image's manifest may come after the binary that it
// is about. So while the walk goes on, the catalog only takes note: of every member's name, and of the contents of
// those whose names suggest that a self-test reads them. Once the walk has ended, `surroundingsOf` builds the file
// trees. If a lookup then needs contents that were not kept, `settle` reads the archive again for just those members.
import type { ByteSource } from "../../../formats/source.ts";
import type { BareEntry, Unpacked } from "../container.ts";
import { ContentStore } from "./content-store.ts";
import { isSpecialName } from "./extraction.ts";
import { MAX_SMALL_FILE, type TreePath } from "./file-tree.ts";
import { INDEX_NAMES } from "./image-manifests.ts";
import { LOADER_CACHE } from "./libraries.ts";
import { type ArchiveListing, FileRun, Member, splitPath } from "./members.ts";
import { readAgain } from "./read-again.ts";
import { type Surroundings, TreeBuilder } from "./surroundings.ts";

/** Which members to keep, by their last name. A wrong guess costs memory or another pass, and never a verdict. */
export interface WantedNames {
  isSidecar(name: string): boolean;
  /** A binary that a module's self-test may hash besides its own file. */
  mayBeChecked(name: string): boolean;
}

const ALWAYS_KEPT: readonly string[] = [...Object.values(INDEX_NAMES), LOADER_CACHE];
const BLOB_NAME = /^[0-9a-f]{64,128}$/;
const OPEN_BRACE = 0x7b;
/** Roughly what an entry costs in memory besides its name: its `Member`, and its place in a tree. */
const BYTES_PER_ENTRY = 120;
const MAX_LISTING_BYTES = 256 * 1024 * 1024;
const MAX_RUN = 1024;
/** Each pass follows one more step of a chain, such as a config that includes another. */
const MAX_PASSES = 8;

export class Catalog {
  /** Whether any entry has the name of a sidecar file. If none has, no binary needs a second look. */
  hasSidecars = false;
  readonly #wanted: WantedNames;
  readonly #listings = new Map<Member, ArchiveListing>();
  readonly #places = new Map<Member, TreePath>();
  readonly #trees = new TreeBuilder(this.#listings, this.#places);
  readonly #missed = new Set<Member>();
  readonly #store = new ContentStore();
  readonly #openFiles: Unpacked[] = [];
  #listingBytes = 0;
  /** The members that will make the next `FileRun`. */
  #run: { listing: ArchiveListing; folder: string; members: [Member, ...Member[]] } | undefined;

  constructor(wanted: WantedNames) {
    this.#wanted = wanted;
  }

  /** A file on disk, and where it lies in its own tree. */
  addFile(path: string, source: ByteSource, place: TreePath): Member {
    const member = new Member(path, undefined);
    member.contents = source;
    this.#places.set(member, place);
    return member;
  }

  /** For when the walk has left a file on disk. One that holds an archive stays open, since it may be read again. */
  leaveFile(member: Member, file: Unpacked): void {
    this.#endRun();
    if (this.#listings.has(member)) this.#openFiles.push(file);
    else file.close();
  }

  addArchive(file: Member, isPackage: boolean): ArchiveListing {
    const listing = { file, entries: [], isPackage, isDamaged: false, missed: this.#missed };
    this.#listings.set(file, listing);
    return listing;
  }

  /** For a file or member that could not be read to its end. */
  markDamaged(file: Member): void {
    (this.#listings.get(file) ?? this.addArchive(file, false)).isDamaged = true;
  }

  /**
   * Each entry is added once the walk has left it. A plain one is a file that was neither kept, examined nor entered,
   * so that nothing holds on to its `Member`.
   */
  addEntry(listing: ArchiveListing, entry: Member | BareEntry, isPlain = false): void {
    const { folder, name } = splitPath(entry.name ?? "");
    this.hasSidecars ||= this.#wanted.isSidecar(name);
    const joinsRun = isPlain && entry.kind === "file" && !isSpecialName(name) && entry.name === folder + name;
    const target = "target" in entry ? entry.target : "";
    this.#listingBytes += joinsRun ? name.length + 1 : BYTES_PER_ENTRY + folder.length + name.length + target.length;
    if (this.isFull) return;
    const run = this.#run;
    if (joinsRun && run?.listing === listing && run.folder === folder && run.members.length < MAX_RUN) {
      run.members.push(entry);
      return;
    }
    this.#endRun();
    if (joinsRun) this.#run = { listing, folder, members: [entry] };
    else listing.entries.push(entry);
  }

  #endRun(): void {
    if (!this.#run) return;
    this.#run.listing.entries.push(new FileRun(this.#run.members));
    this.#listingBytes += 2 * (BYTES_PER_ENTRY + this.#run.folder.length);
    this.#run = undefined;
  }

  /** Whether to keep a member's contents. `head` is its first bytes. */
  wants(member: Member, head: Buffer, size: number): boolean {
    const baseName = splitPath(member.name ?? "").name;
    if (this.#wanted.mayBeChecked(baseName)) return true;
    const mayBeManifest = head[0] === OPEN_BRACE && BLOB_NAME.test(baseName);
    return (
      size <= MAX_SMALL_FILE && (mayBeManifest || ALWAYS_KEPT.includes(baseName) || this.#wanted.isSidecar(baseName))
    );
  }

  keep(member: Member, source: ByteSource): void {
    member.contents ??= this.#store.copy(source);
  }

  /** Whether there were too many members to remember them all. No tree can then be built. */
  get isFull(): boolean {
    return this.#listingBytes > MAX_LISTING_BYTES;
  }

  /** For a member, this can be asked only once the walk has ended, within `settle`, and unless `isFull`. */
  surroundingsOf(member: Member): Surroundings {
    return this.#trees.surroundingsOf(member);
  }

  /**
   * Runs `work`, which looks files up, until it has had all the contents that it asks for. A member that cannot be read
   * again stays without contents, and is to `work` a file that cannot be read.
   */
  async settle<T>(work: () => T): Promise<T> {
    const tried = new Set<Member>();
    for (let pass = 0; ; pass++) {
      this.#missed.clear();
      const result = work();
      const wanted = [...this.#missed].filter((member) => !tried.has(member));
      if (wanted.length === 0 || pass === MAX_PASSES) return result;
      for (const member of wanted) tried.add(member);
      await readAgain(wanted, (member, source) => this.keep(member, source));
      this.#trees.forgetManifests();
    }
  }

  /** Small members that were kept stay readable. */
  close(): void {
    for (const file of this.#openFiles.splice(0)) file.close();
    this.#store.close();
  }
}
