// The user's words reach the compiler untouched, unless one must change. So a command line is kept as it was given,
// with a list of edits, and only a word that holds an edited one is written anew.

/** One word at one place. Two with the same text are still two words. */
export interface Word {
  readonly text: string;
}

/** What takes a word's place, or undefined if it stays. */
export type Change = readonly string[] | undefined;

/** What lies behind a word that stands for others: `@file`, `-Wl,…`, or the value of `-Xlinker` or `-filelist`. */
export interface Holder {
  readonly words: readonly Word[];
  /** The tool could not read it as it is, so it is written anew even with no edit. */
  readonly isUnreadable?: boolean;
  /** What takes the holder's place, given a change for each of its words. */
  rewrite(changes: readonly Change[]): readonly string[];
}

export type Holders = Map<Word, Holder>;
export type Edit = readonly [Word, readonly string[]];

export interface Wording {
  readonly given: readonly Word[];
  readonly holders: ReadonlyMap<Word, Holder>;
  readonly edits: readonly Edit[];
}

export const asWords = (texts: readonly string[]): Word[] => texts.map((text) => ({ text }));

export function applyChanges(words: readonly Word[], changes: readonly Change[]): string[] {
  return words.flatMap(({ text }, index) => changes[index] ?? text);
}

/** The words to hand on. */
export function writtenWords({ given, holders, edits }: Wording): string[] {
  const edited = new Map(edits);
  const changeOf = (word: Word): Change => {
    const holder = holders.get(word);
    if (edited.has(word) || !holder) return edited.get(word);
    const changes = holder.words.map(changeOf);
    return holder.isUnreadable || changes.some(Boolean) ? holder.rewrite(changes) : undefined;
  };
  return applyChanges(given, given.map(changeOf));
}

/** The compiler's words that give these to the linker. */
export function forLinker(words: readonly string[]): string[] {
  if (words.some((word) => word.includes(","))) return words.flatMap((word) => ["-Xlinker", word]);
  return words.length === 0 ? [] : [["-Wl", ...words].join(",")];
}
