/* The self-test: the module hashes its own memory. Every expected value in the tests comes from this code. */
#include "module.h"

#ifndef SAMPLE_KEY
#define SAMPLE_KEY "etaonrishdlcupfm"
#endif

#ifndef SAMPLE_KEY_IN_CODE
MODULE_CONST static const char key[] = SAMPLE_KEY;
#endif
MODULE_CONST static const char version[] = "FIPS 2.0.0 sample module 1 Jan 2026";

MODULE_CODE const char *FIPS_module_version_text(void) { return version; }

MODULE_CODE static void add_range(struct sha1 *hash, uintptr_t start, uintptr_t end) {
  sample_hmac_add(hash, (const void *)start, end - start);
}

MODULE_CODE unsigned int FIPS_incore_fingerprint(unsigned char *digest, unsigned int size) {
  uintptr_t text_start = (uintptr_t)FIPS_text_start(), text_end = (uintptr_t)FIPS_text_end();
  uintptr_t start = (uintptr_t)FIPS_rodata_start, end = (uintptr_t)FIPS_rodata_end;
  uintptr_t signature = (uintptr_t)FIPS_signature;
  struct sha1 hash;
#ifdef SAMPLE_KEY_IN_CODE
  char key[] = SAMPLE_KEY;
#endif

  if (size < DIGEST_SIZE) return 0;
  sample_hmac_begin(&hash, key);
  if (text_start <= start ? text_end >= start : end >= text_start) {
    if (text_start < start) start = text_start;
    if (text_end > end) end = text_end;
  } else if (text_start != 0) {
    add_range(&hash, text_start, text_end);
  }
  if (signature >= start && signature < end) {
    add_range(&hash, start, signature);
    start = signature + DIGEST_SIZE;
    if (start > end) start = end;
  }
  add_range(&hash, start, end);
  sample_hmac_end(&hash, key, digest);
  return DIGEST_SIZE;
}

MODULE_CODE int sample_self_test(unsigned char digest[DIGEST_SIZE]) {
  const volatile unsigned char *sealed = FIPS_signature;
  unsigned difference = FIPS_text_start() == NULL;
  FIPS_incore_fingerprint(digest, DIGEST_SIZE);
  for (unsigned i = 0; i < DIGEST_SIZE; i++) difference |= digest[i] ^ sealed[i];
  return difference == 0;
}
