/* HMAC-SHA1, a byte at a time: short rather than fast, for keys under one block and inputs under 512 MiB. */
#include "module.h"

#define ROTATE(word, bits) ((word) << (bits) | (word) >> (32 - (bits)))
#define INNER_PAD 0x36
#define OUTER_PAD 0x5c

MODULE_CONST const uint32_t sample_initial_state[5] = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0};
MODULE_CONST static const uint32_t round_constants[4] = {0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xca62c1d6};

MODULE_CODE static void compress(struct sha1 *hash) {
  uint32_t words[16], a = hash->state[0], b = hash->state[1], c = hash->state[2], d = hash->state[3], e = hash->state[4];
  for (unsigned i = 0, stage = 0, left = 20; i < 80; i++) {
    uint32_t word, mixed;
    if (i < 16) {
      const unsigned char *at = hash->block + 4 * i;
      word = (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
    } else {
      word = words[(i - 3) % 16] ^ words[(i - 8) % 16] ^ words[(i - 14) % 16] ^ words[i % 16];
      word = ROTATE(word, 1);
    }
    words[i % 16] = word;
    mixed = stage == 0 ? (b & c) | (~b & d) : stage == 2 ? (b & c) | (b & d) | (c & d) : b ^ c ^ d;
    mixed += ROTATE(a, 5) + e + word + round_constants[stage];
    e = d, d = c, c = ROTATE(b, 30), b = a, a = mixed;
    if (--left == 0) stage++, left = 20;
  }
  hash->state[0] += a, hash->state[1] += b, hash->state[2] += c, hash->state[3] += d, hash->state[4] += e;
}

MODULE_CODE static void add_byte(struct sha1 *hash, unsigned char byte) {
  hash->block[hash->length++ % BLOCK_SIZE] = byte;
  if (hash->length % BLOCK_SIZE == 0) compress(hash);
}

MODULE_CODE static void begin(struct sha1 *hash, const char *key, unsigned char pad) {
  /* Read through a volatile pointer, so that the compiler makes no copy of the table outside the data range. */
  const volatile uint32_t *initial = sample_initial_state;
  for (unsigned i = 0; i < 5; i++) hash->state[i] = initial[i];
  hash->length = 0;
  while (hash->length < BLOCK_SIZE) add_byte(hash, (unsigned char)((*key ? *key++ : 0) ^ pad));
}

MODULE_CODE static void finish(struct sha1 *hash, unsigned char digest[DIGEST_SIZE]) {
  uint32_t bits = hash->length * 8;
  add_byte(hash, 0x80);
  while (hash->length % BLOCK_SIZE != BLOCK_SIZE - 8) add_byte(hash, 0);
  for (unsigned i = 0; i < 4; i++) add_byte(hash, 0);
  for (int shift = 24; shift >= 0; shift -= 8) add_byte(hash, (unsigned char)(bits >> shift));
  for (unsigned i = 0; i < DIGEST_SIZE; i++) digest[i] = (unsigned char)(hash->state[i / 4] >> (24 - i % 4 * 8));
}

MODULE_CODE void sample_hmac_begin(struct sha1 *hash, const char *key) { begin(hash, key, INNER_PAD); }

MODULE_CODE void sample_hmac_add(struct sha1 *hash, const void *bytes, size_t size) {
  for (const unsigned char *at = bytes; size > 0; size--) add_byte(hash, *at++);
}

MODULE_CODE void sample_hmac_end(struct sha1 *hash, const char *key, unsigned char digest[DIGEST_SIZE]) {
  finish(hash, digest);
  begin(hash, key, OUTER_PAD);
  sample_hmac_add(hash, digest, DIGEST_SIZE);
  finish(hash, digest);
}
