export const ENTRY = "gcry_check_version";

/** Every libgcrypt has the first. Only one that keeps its digest in itself has the second. */
export const SIGNS = {
  name: Buffer.from("This is Libgcrypt "),
  test: Buffer.from("Libgcrypt error: integrity check failed"),
} as const;

/** The note's header is these bytes on every CPU. The digest follows. */
export const NOTE = {
  name: ".note.fdo.integrity",
  header: Buffer.from("0400000020000000cafe2a8e46444f00", "hex"),
  size: 48,
} as const;
