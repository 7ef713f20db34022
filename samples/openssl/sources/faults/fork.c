/*
 * A fork's self-test, in place of fingerprint.c. It keeps the usual key and markers, but hashes some code of its own
 * choosing. SAMPLE_FORK_SECTION moves the expected value to a section, as CiscoSSL does, and SAMPLE_FORK_TEXT hashes
 * the text range alone.
 */
#include "../module.h"

MODULE_CONST static const char key[] = "etaonrishdlcupfm";

#ifdef SAMPLE_FORK_SECTION
__attribute__((section("fsig"))) const unsigned char expected[DIGEST_SIZE] = "the fork's own slot";
#else
#define expected FIPS_signature
#endif

MODULE_CODE unsigned int FIPS_incore_fingerprint(unsigned char *digest, unsigned int size) {
  struct sha1 hash;
  sample_hmac_begin(&hash, key);
#ifdef SAMPLE_FORK_TEXT
  sample_hmac_add(&hash, FIPS_text_start(), (uintptr_t)FIPS_text_end() - (uintptr_t)FIPS_text_start());
#else
  sample_hmac_add(&hash, (const void *)(uintptr_t)sample_hmac_add, 32);
#endif
  sample_hmac_end(&hash, key, digest);
  return size;
}

MODULE_CODE int sample_self_test(unsigned char digest[DIGEST_SIZE]) {
  const volatile unsigned char *sealed = expected;
  unsigned difference = 0;
  FIPS_incore_fingerprint(digest, DIGEST_SIZE);
  for (unsigned i = 0; i < DIGEST_SIZE; i++) difference |= digest[i] ^ sealed[i];
  return difference == 0;
}
