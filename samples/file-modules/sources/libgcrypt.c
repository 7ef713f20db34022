/* libgcrypt's check. IN_SECTION gives that of 1.10.0. Otherwise the digest is in a note that is not loaded. */
#include "common.h"

#ifndef KEY
#define KEY "What am I, a doctor or a moonshuttle conductor?"
#endif

KEPT char key[] = KEY;
KEPT char name[] = "\nThis is Libgcrypt 1.10.99 - a sample\n";
KEPT char complaint[] = "Libgcrypt error: integrity check failed: %s";

void gcry_check_version(void) {}

#ifdef IN_SECTION
__attribute__((section(".rodata1"))) static const uint8_t slot[DIGEST_SIZE] = {0};

int sample_check(void) { return check_section(key, sizeof key - 1, slot); }
#else
__asm__(".pushsection .note.fdo.integrity, \"\", %note\n"
        ".byte 4, 0, 0, 0, 32, 0, 0, 0, 0xca, 0xfe, 0x2a, 0x8e\n.asciz \"FDO\"\n.zero 32\n.popsection");

int sample_check(void) {
  uint8_t digest[DIGEST_SIZE], *expected = NULL;
  size_t size, end = 0;
  uint8_t *file = read_file(own_library().dli_fname, &size);
  ElfW(Ehdr) *header = (void *)file;
  const ElfW(Phdr) *segments = (void *)(file + header->e_phoff);
  const ElfW(Shdr) *sections = (void *)(file + header->e_shoff);
  for (unsigned i = 0; i < header->e_phnum; i++) {
    if (segments[i].p_offset + segments[i].p_filesz > end) end = segments[i].p_offset + segments[i].p_filesz;
  }
  for (unsigned i = 0; i < header->e_shnum; i++) {
    if (sections[i].sh_type == SHT_NOTE && sections[i].sh_flags == 0) expected = file + sections[i].sh_offset + 16;
  }
  header->e_shoff = header->e_shentsize = header->e_shnum = header->e_shstrndx = 0;
  keyed_hmac(key, sizeof key - 1, file, end, digest);
  return report(digest, expected, DIGEST_SIZE);
}
#endif
