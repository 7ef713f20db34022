/* SymCrypt's check: its segments as they are in memory, up to .data, with the loader's work undone. */
#include "common.h"

#define UNSEALED ((ElfW(Addr))0x4badf00d8badf00dull)
#define HIDDEN __attribute__((used, visibility("hidden")))

HIDDEN const ElfW(Addr) SymCryptVolatileFipsHmacKeyRva = UNSEALED;
HIDDEN const ElfW(Addr) SymCryptVolatileFipsBoundaryOffset = UNSEALED;
HIDDEN const uint8_t SymCryptVolatileFipsHmacKey[32] = "a key that each seal makes anew.";
HIDDEN uint8_t SymCryptVolatileFipsHmacDigest[DIGEST_SIZE] = "the digest goes in these 32 byte";

void SymCryptModuleInit(void) {}

static void undo(uint8_t *copy, const uint8_t *base, const ElfW(Rela) *table, size_t size) {
  for (const ElfW(Rela) *each = table; each < table + size / sizeof *table; each++) {
    ElfW(Addr) *word = (ElfW(Addr) *)(copy + each->r_offset);
    *word = ELF64_R_SYM(each->r_info) == 0 ? *word - (ElfW(Addr))base : 0;
  }
}

int sample_check(void) {
  const uint8_t *base = own_library().dli_fbase, *volatile key = SymCryptVolatileFipsHmacKey;
  const ElfW(Addr) *volatile boundary = &SymCryptVolatileFipsBoundaryOffset;
  const ElfW(Ehdr) *header = (const void *)base;
  const ElfW(Phdr) *segments = (const void *)(base + header->e_phoff), *end = segments + header->e_phnum, *each;
  uint8_t *copy = calloc(LARGEST_FILE, 1), *hashed = calloc(LARGEST_FILE, 1), digest[DIGEST_SIZE];
  ElfW(Addr) values[DT_NUM] = {0};
  size_t size = 0;

  for (each = segments; each < end; each++) {
    if (each->p_type == PT_LOAD) memcpy(copy + each->p_vaddr, base + each->p_vaddr, each->p_filesz);
  }
  for (ElfW(Dyn) *entry = (void *)(copy + ((const uint8_t *)_DYNAMIC - base)); entry->d_tag != DT_NULL; entry++) {
    if (entry->d_un.d_ptr >= (ElfW(Addr))base) entry->d_un.d_ptr -= (ElfW(Addr))base;
    if (entry->d_tag < DT_NUM) values[entry->d_tag] = entry->d_un.d_val;
  }
  undo(copy, base, (const void *)(base + values[DT_RELA]), values[DT_RELASZ]);
  undo(copy, base, (const void *)(base + values[DT_JMPREL]), values[DT_PLTRELSZ]);
  for (each = segments; each < end; each++) {
    size_t length = *boundary - each->p_offset < each->p_filesz ? *boundary - each->p_offset : each->p_filesz;
    if (each->p_type != PT_LOAD) continue;
    memcpy(hashed + size, copy + each->p_vaddr, length);
    size += length;
  }
  keyed_hmac(key, 32, hashed, size, digest);
  return report(digest, SymCryptVolatileFipsHmacDigest, DIGEST_SIZE);
}
