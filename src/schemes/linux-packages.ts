// The conventions of Linux distributions, which several modules share.
import type { Image, Section } from "../../formats/image.ts";

const DIGEST_SECTION = { name: ".rodata1", size: 32 } as const;

/** The HMAC keys of Fedora, Red Hat and GnuTLS; of SUSE's OpenSSL 1; and of libgcrypt. Each includes its NUL. */
export const KEY_STRINGS = [
  "orboDeJITITejsirpADONivirpUkvarP",
  "ppaksykemnsecgtsttplmamstKMEs",
  "What am I, a doctor or a moonshuttle conductor?",
].map((key) => Buffer.from(`${key}\0`));

/** The section in which distributions' builds of libgcrypt and of the OpenSSL provider keep their digest. */
export function digestSection({ format, sections }: Image): Section | undefined {
  if (format !== "elf") return undefined;
  return sections.find(({ name, size }) => name === DIGEST_SECTION.name && size === DIGEST_SECTION.size);
}
