/* What the stand-ins share: HMAC-SHA256 with a key, a library's own file, and the two lines that each prints. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <link.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGEST_SIZE 32
#define APART static
#define HASHING static
#define TABLE static const
#include "../../boringssl/sources/hmac.h"
#include "report.h"

#define KEPT __attribute__((used)) static const

static void begin_with_key(struct hash *hash, const uint8_t *key, size_t key_size, uint8_t pad) {
  for (unsigned i = 0; i < 8; i++) hash->state[i] = initial_256[i];
  for (hash->length = 0; hash->length < BLOCK_SIZE;) add_byte(hash, (hash->length < key_size ? key[hash->length] : 0) ^ pad);
}

static void keyed_hmac(const void *key, size_t key_size, const uint8_t *bytes, size_t size, uint8_t *digest) {
  struct hash hash;
  begin_with_key(&hash, key, key_size, 0x36);
  hmac_add(&hash, bytes, size);
  finish(&hash, digest);
  begin_with_key(&hash, key, key_size, 0x5c);
  hmac_add(&hash, digest, DIGEST_SIZE);
  finish(&hash, digest);
}

static Dl_info own_library(void) {
  Dl_info info;
  if (!dladdr((void *)own_library, &info)) exit(3);
  return info;
}

/* Hashes the file with zeros where `slot` is. Like the real ones, it takes the slot's address for its file offset. */
static int check_section(const void *key, size_t key_size, const uint8_t *slot) {
  uint8_t digest[DIGEST_SIZE];
  size_t size, at = (size_t)(slot - (const uint8_t *)own_library().dli_fbase);
  uint8_t *file = read_file(own_library().dli_fname, &size);
  if (at + DIGEST_SIZE <= size) memset(file + at, 0, DIGEST_SIZE);
  keyed_hmac(key, key_size, file, size, digest);
  return report(digest, slot, DIGEST_SIZE);
}
