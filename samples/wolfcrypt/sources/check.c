/*
 * The module's test of itself. LATE gives it the traits of later releases: a volatile slot, placement checks, larger
 * limits, and a version that is formatted at run time. README.md lists the other macros.
 */
#define PLACE "y"
#include "module.h"

#define QUOTED(text) #text
#define STRING(macro) QUOTED(macro)

#ifndef MAX_FIPS_CODE_SZ
#define MAX_FIPS_CODE_SZ (LATE ? 10000000 : 1000000)
#endif
#ifndef MAX_FIPS_DATA_SZ
#define MAX_FIPS_DATA_SZ (LATE ? 10000000 : 100000)
#endif
#ifndef SKIPPED
#define SKIPPED sizeof verifyCore
#endif

#if LATE
const volatile char verifyCore[] = STRING(WOLFCRYPT_FIPS_CORE_HASH_VALUE);
#else
const char verifyCore[] = STRING(WOLFCRYPT_FIPS_CORE_HASH_VALUE);
#endif

#ifdef INLINE_HASHING
#define HASH(mac, from, to) \
  for (uintptr_t at = (from); at != (to); at++) mac_byte(mac, *(const uint8_t *)at)
#elif defined(GATHERED)
struct span {
  uintptr_t start, size;
};
APART void add_span(struct mac *mac, const volatile struct span *span) { mac_add(mac, (const void *)span->start, span->size); }
#define HASH(mac, from, to) add_span(mac, &(struct span){from, (to) - (from)})
#else
#define HASH(mac, from, to) mac_add(mac, (const void *)(from), (uint32_t)((to) - (from)))
#endif

/* As long as a slot, and used by the same function, as the strings of a known-answer test are. */
static const char decoys[2][72] = {"00112233445566778899AABBCCDDEEFF0123456789ABCDEFFEDCBA9876543210",
                                   "8899aabbccddeeff00112233445566778899aabbccddeeff0f1e2d3c4b5a6978"};

#if LATE
APART int lies_within(uintptr_t low, uintptr_t high, uintptr_t probe) { return low <= probe && probe <= high; }
#endif

int self_test(uint8_t *digest) {
  static const char key_text[] = STRING(KEY);
  const uintptr_t text = (uintptr_t)wolfCrypt_FIPS_first, text_end = (uintptr_t)wolfCrypt_FIPS_last;
  const uintptr_t data = (uintptr_t)wolfCrypt_FIPS_ro_start, data_end = (uintptr_t)wolfCrypt_FIPS_ro_end;
  const uintptr_t slot = (uintptr_t)verifyCore;
  uint8_t bytes[128];
  struct mac mac;

  if (text_end <= text || text_end - text > MAX_FIPS_CODE_SZ) return 2;
  if (data_end <= data || data_end - data > MAX_FIPS_DATA_SZ) return 2;
#if LATE
  if (!lies_within(text, text_end, (uintptr_t)wolfCrypt_FIPS_SPARE_sanity)) return 2;
  if (!lies_within(data, data_end, (uintptr_t)wolfCrypt_FIPS_spare_ro_sanity)) return 2;
#endif

  mac_begin(&mac, bytes, decode(key_text, bytes, sizeof bytes));
  HASH(&mac, text, text_end);
  if (slot < data || slot >= data_end) {
    HASH(&mac, data, data_end);
  } else {
    HASH(&mac, data, slot);
    HASH(&mac, slot + SKIPPED, data_end);
  }
  mac_end(&mac, digest);

#ifdef UNROLLED
#pragma GCC unroll 128
  for (unsigned i = 0; i < 2 * DIGEST_SIZE; i++)
    if ((verifyCore[i] & 15) + 9 * (verifyCore[i] >> 6) != (digest[i / 2] >> (i % 2 ? 0 : 4) & 15)) return 1;
  return 0;
#endif
  if (decode(verifyCore, bytes, sizeof bytes) != DIGEST_SIZE) return 1;
  for (unsigned i = 0; i < DIGEST_SIZE; i++)
    if (bytes[i] != digest[i]) return 1;
  if (!decode(decoys[0], bytes, sizeof bytes) || !decode(decoys[1], bytes, sizeof bytes)) return 1;
  return 0;
}

const char *wolfCrypt_GetVersion_fips(void) {
#if LATE
  static char version[24];
  if (!version[0]) format(version, sizeof version, "wolfCrypt v%d.%d.%d", 7, 0, 3);
  return version;
#else
  return "wolfCrypt v5.2.1";
#endif
}
