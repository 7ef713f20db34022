/* Samsung's check, of memory. Compiled with -fno-toplevel-reorder, so that the bounds stay around the rest. */
#ifndef VERSION
#define VERSION "1.1"
#endif

void FIPS_bssl_text_start(void) {}
const char FIPS_bssl_rodata_start[] = "first";

#include "../../openssl/sources/hmac.c"
#include "report.h"

const char version[] = "FIPS capable Samsung BoringSSL v" VERSION;
static const char key[] = "W1thout nigh2mare, there'1 be no 6ream.";
unsigned char FIPS_embedded_hmac[DIGEST_SIZE] = "its digest goes here";

const char FIPS_bssl_rodata_end[] = "last";
void FIPS_bssl_text_end(void) {}

int sample_check(void) {
  /* Through volatile pointers, since the compiler may take two functions' addresses to be even. */
  const char *volatile start = (const char *)FIPS_bssl_text_start, *volatile end = (const char *)FIPS_bssl_text_end;
  unsigned char digest[DIGEST_SIZE];
  struct sha1 hash;
  sample_hmac_begin(&hash, key);
  sample_hmac_add(&hash, start, (size_t)(end - start));
  sample_hmac_add(&hash, FIPS_bssl_rodata_start, (uintptr_t)FIPS_bssl_rodata_end - (uintptr_t)FIPS_bssl_rodata_start);
  sample_hmac_end(&hash, key, digest);
  return report(digest, FIPS_embedded_hmac, DIGEST_SIZE);
}
