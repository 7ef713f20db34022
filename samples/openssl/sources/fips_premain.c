/*
 * The stub that an application links beside the module. It holds the text slot, and hands its value to the module
 * before main. Like the real stub it stands alone, and does not link when it is compiled as C++.
 */
#if __STDC_HOSTED__
#include <stdio.h>
#include <stdlib.h>
#else
int puts(const char *line);
void exit(int status);
#endif

#define DIGEST_SIZE 20

#ifndef HMAC_SHA1_SIG
#define HMAC_SHA1_SIG "?have to make sure this string is unique"
#endif

const void *FIPS_text_start(void);
unsigned int FIPS_incore_fingerprint(unsigned char *digest, unsigned int size);
extern unsigned char FIPS_signature[DIGEST_SIZE];

#ifdef _MSC_VER
__attribute__((section("fipsro")))
#endif
static const unsigned char FINGERPRINT_ascii_value[2 * DIGEST_SIZE + 1] = HMAC_SHA1_SIG;

static int digit_value(int digit) { return digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10; }

static void print_fingerprint_and_exit(void) {
  unsigned char digest[DIGEST_SIZE];
  char line[2 * DIGEST_SIZE + 1];
  unsigned i;

  if (!FIPS_text_start()) {
    puts("no reference point");
    exit(1);
  }
  FIPS_incore_fingerprint(digest, sizeof digest);
  for (i = 0; i < 2 * DIGEST_SIZE; i++) line[i] = "0123456789abcdef"[digest[i / 2] >> (i % 2 ? 0 : 4) & 15];
  line[i] = 0;
  puts(line);
  exit(0);
}

__attribute__((constructor)) void FINGERPRINT_premain(void) {
  /* The slot changes after compilation, so the compiler must not see what it holds. */
  const unsigned char *volatile slot = FINGERPRINT_ascii_value;
  unsigned i;

  if (slot[0] == '?') print_fingerprint_and_exit();
  if (FIPS_signature[0] != 0) return;
  for (i = 0; i < DIGEST_SIZE; i++)
    FIPS_signature[i] = (unsigned char)(digit_value(slot[2 * i]) << 4 | digit_value(slot[2 * i + 1]));
}
