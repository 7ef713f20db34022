/* HMAC-SHA256, cut to 20 bytes, in place of hmac.c. The hash itself is the BoringSSL sample's. */
#include <stddef.h>
#include <stdint.h>

#define DIGEST_SIZE 32
#define KEPT_SIZE 20
#define APART static
#define HASHING static
#define TABLE static const
#include "../../../boringssl/sources/hmac.h"

/* The caller's state is too small for this hash. */
static struct hash state;

static void begin_with_key(const char *key, uint8_t pad) {
  for (unsigned i = 0; i < 8; i++) state.state[i] = initial_256[i];
  for (state.length = 0; state.length < BLOCK_SIZE;) add_byte(&state, (uint8_t)((*key ? *key++ : 0) ^ pad));
}

void sample_hmac_begin(void *unused, const char *key) { begin_with_key(key, 0x36); }

void sample_hmac_add(void *unused, const void *bytes, size_t size) { hmac_add(&state, bytes, size); }

void sample_hmac_end(void *unused, const char *key, unsigned char kept[KEPT_SIZE]) {
  uint8_t digest[DIGEST_SIZE];
  finish(&state, digest);
  begin_with_key(key, 0x5c);
  hmac_add(&state, digest, DIGEST_SIZE);
  finish(&state, digest);
  for (unsigned i = 0; i < KEPT_SIZE; i++) kept[i] = digest[i];
}
