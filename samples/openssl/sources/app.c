/* Prints the fingerprint that the module computes, then "pass" (exit 0) or "fail" (exit 1). */
#include "module.h"

int puts(const char *line);

/* Applications hold unrelated digests too. */
const char app_decoy[] = "9e4b27d0f6a8135c7b02e9d4a6f1c38570bd2e94";

/* Exported, so that samples/toolchain/loader can call it in a library. */
MODULE_API int main(void) {
  unsigned char digest[DIGEST_SIZE];
  char line[2 * DIGEST_SIZE + 1];
  int passed = sample_self_test(digest);

  for (unsigned i = 0; i < 2 * DIGEST_SIZE; i++) {
    unsigned digit = digest[i / 2] >> (i % 2 ? 0 : 4) & 15;
    line[i] = (char)(digit < 10 ? '0' + digit : 'a' + digit - 10);
  }
  line[2 * DIGEST_SIZE] = 0;
  puts(line);
  puts(passed ? "pass" : "fail");
  return !passed;
}
