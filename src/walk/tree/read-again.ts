// A further pass over the archives that hold some members, to get the contents that the first pass did not keep.
import type { ByteSource } from "../../../formats/source.ts";
import { readError } from "../../io/causes.ts";
import { NotOpened } from "../container.ts";
import { entriesOf, identify } from "../identify.ts";
import { Budget, WindowTooLarge } from "../limits.ts";
import type { Member } from "./members.ts";

interface Pass {
  readonly wanted: ReadonlySet<Member>;
  /** For each archive on the way, its members that are wanted or that hold one that is. */
  readonly stops: ReadonlyMap<Member, ReadonlySet<Member>>;
  keep(member: Member, source: ByteSource): void;
}

export async function readAgain(members: readonly Member[], keep: Pass["keep"]): Promise<void> {
  const stops = new Map<Member, Set<Member>>();
  for (const member of members) {
    for (let inner = member; inner.archive; inner = inner.archive.file) {
      stops.set(inner.archive.file, (stops.get(inner.archive.file) ?? new Set<Member>()).add(inner));
    }
  }
  const pass = { wanted: new Set(members), stops, keep };
  for (const file of stops.keys()) {
    if (file.archive || !file.contents) continue;
    await readArchive(file, file.contents, new Budget(file.shownPath, file.contents.size), pass);
  }
}

async function readArchive(file: Member, source: ByteSource, budget: Budget, pass: Pass): Promise<void> {
  const path = file.shownPath;
  const left = new Map(Array.from(pass.stops.get(file) ?? [], (member) => [member.index, member]));
  let index = 0;
  await ignoringDamage(path, async () => {
    for await (const entry of (await entriesOf(identify(source, path), source, budget)) ?? []) {
      if (!("unpack" in entry)) continue;
      const member = left.get(index++);
      if (!member) continue;
      left.delete(member.index);
      await ignoringDamage(path, async () => {
        const unpacked = await entry.unpack(() => true);
        if (!unpacked) return;
        try {
          if (pass.wanted.has(member)) pass.keep(member, unpacked.source);
          if (pass.stops.has(member)) await readArchive(member, unpacked.source, budget, pass);
        } finally {
          unpacked.close();
        }
      });
      if (left.size === 0) return;
    }
  });
}

/** Whoever asked for a member that is damaged reports that it cannot be read. */
async function ignoringDamage(path: string, read: () => Promise<void>): Promise<void> {
  try {
    await read();
  } catch (error) {
    // `readError` throws again what is not the file's fault.
    if (!(error instanceof NotOpened || error instanceof WindowTooLarge)) readError(path, error);
  }
}
