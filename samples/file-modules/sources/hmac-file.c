/* A library that checks itself against `.NAME.hmac`, beside the name that it was loaded by. */
#include "common.h"

#ifndef KEY
#define KEY "orboDeJITITejsirpADONivirpUkvarP"
#endif

KEPT char key[] = KEY;

int sample_check(void) {
  const char *path = own_library().dli_fname, *name = strrchr(path, '/') + 1;
  char record[4096];
  uint8_t digest[DIGEST_SIZE];
  size_t size;
  const uint8_t *file = read_file(path, &size);
  keyed_hmac(key, sizeof key - 1, file, size, digest);
  snprintf(record, sizeof record, "%.*s.%s.hmac", (int)(name - path), path, name);
  return report(digest, from_hex((const char *)read_file(record, &size), DIGEST_SIZE), DIGEST_SIZE);
}
