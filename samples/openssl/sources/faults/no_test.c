/* In place of fingerprint.c: what is left of it once a linker has dropped the self-test, which nothing called. */
#include "../module.h"

MODULE_CONST __attribute__((used)) static const char key[] = "etaonrishdlcupfm";

MODULE_CODE int sample_self_test(unsigned char digest[DIGEST_SIZE]) { return digest == NULL; }
