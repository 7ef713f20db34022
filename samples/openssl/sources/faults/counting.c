/* In place of fingerprint.c: a hashing function that refers to a variable in .bss, but not to the signature. */
#include "../module.h"

static const char key[] = "etaonrishdlcupfm";
unsigned sample_runs;

static void add_range(struct sha1 *hash, const void *start, const void *end) {
  sample_hmac_add(hash, start, (uintptr_t)end - (uintptr_t)start);
}

__attribute__((noinline)) unsigned int FIPS_incore_fingerprint(unsigned char *digest, unsigned int size) {
  const void *text_start = FIPS_text_start(), *text_end = FIPS_text_end();
  struct sha1 hash;
  __atomic_fetch_add(&sample_runs, 1, __ATOMIC_RELAXED);
  sample_hmac_begin(&hash, key);
  add_range(&hash, text_start, text_end);
  add_range(&hash, FIPS_rodata_start, FIPS_rodata_end);
  sample_hmac_end(&hash, key, digest);
  return size;
}

int sample_self_test(unsigned char digest[DIGEST_SIZE]) {
  const volatile unsigned char *sealed = FIPS_signature;
  unsigned difference = 0;
  FIPS_incore_fingerprint(digest, DIGEST_SIZE);
  for (unsigned i = 0; i < DIGEST_SIZE; i++) difference |= digest[i] ^ sealed[i];
  return difference == 0;
}
