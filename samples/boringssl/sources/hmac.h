/* HMAC with an all-zero key, over SHA-256 or SHA-512. Short rather than fast, for inputs under 512 MiB. */
#include "tables.h"

#if DIGEST_SIZE == 64
typedef uint64_t word;
#define BY_HASH(sha256, sha512) sha512
#else
typedef uint32_t word;
#define BY_HASH(sha256, sha512) sha256
#endif

#define BLOCK_SIZE (16 * sizeof(word))
#define ROTATE(x, bits) ((x) >> (bits) | (x) << (8 * sizeof(word) - (bits)))
#define BIG(x, a, b, c) (ROTATE(x, a) ^ ROTATE(x, b) ^ ROTATE(x, c))
#define SMALL(x, a, b, c) (ROTATE(x, a) ^ ROTATE(x, b) ^ (x) >> (c))

/* Volatile, so that no compiler turns a loop into a call of memcpy or memset. */
struct hash {
  volatile word state[8], block[16];
  uint32_t length;
};

APART void compress(struct hash *hash) {
  volatile word v[8], *w = hash->block;
  for (unsigned i = 0; i < 8; i++) v[i] = hash->state[i];
  for (unsigned i = 0; i < BY_HASH(64, 80); i++) {
    word a = v[0], e = v[4], far = w[(i + 1) % 16], near = w[(i + 14) % 16], sum;
    if (i >= 16)
      w[i % 16] += BY_HASH(SMALL(far, 7, 18, 3), SMALL(far, 1, 8, 7)) + w[(i + 9) % 16] +
                   BY_HASH(SMALL(near, 17, 19, 10), SMALL(near, 19, 61, 6));
    sum = v[7] + BY_HASH(BIG(e, 6, 11, 25), BIG(e, 14, 18, 41)) + ((e & v[5]) ^ (~e & v[6])) +
          BY_HASH(rounds_256, rounds_512)[i] + w[i % 16];
    for (unsigned j = 7; j > 0; j--) v[j] = v[j - 1];
    v[4] += sum;
    v[0] = sum + BY_HASH(BIG(a, 2, 13, 22), BIG(a, 28, 34, 39)) + ((a & v[2]) ^ (a & v[3]) ^ (v[2] & v[3]));
  }
  for (unsigned i = 0; i < 8; i++) hash->state[i] += v[i];
}

HASHING void add_byte(struct hash *hash, uint8_t byte) {
  volatile word *last = hash->block + hash->length++ % BLOCK_SIZE / sizeof(word);
  *last = *last << 8 | byte;
  if (hash->length % BLOCK_SIZE == 0) compress(hash);
}

HASHING void hmac_add(struct hash *hash, const uint8_t *bytes, size_t size) {
  while (size--) add_byte(hash, *bytes++);
}

HASHING void begin(struct hash *hash, uint8_t pad) {
  for (unsigned i = 0; i < 8; i++) hash->state[i] = BY_HASH(initial_256, initial_512)[i];
  for (hash->length = 0; hash->length < BLOCK_SIZE;) add_byte(hash, pad);
}

APART void finish(struct hash *hash, uint8_t *digest) {
  uint32_t bits = hash->length * 8;
  add_byte(hash, 0x80);
  while (hash->length % BLOCK_SIZE != 14 * sizeof(word)) add_byte(hash, 0);
  while (hash->length % BLOCK_SIZE != BLOCK_SIZE - 4) add_byte(hash, 0);
  for (int shift = 24; shift >= 0; shift -= 8) add_byte(hash, (uint8_t)(bits >> shift));
  for (unsigned i = 0; i < DIGEST_SIZE; i++)
    digest[i] = (uint8_t)(hash->state[i / sizeof(word)] >> 8 * (~i % sizeof(word)));
}

HASHING void hmac_begin(struct hash *hash) { begin(hash, 0x36); }

HASHING void hmac_end(struct hash *hash, uint8_t *digest) {
  finish(hash, digest);
  begin(hash, 0x5c);
  hmac_add(hash, digest, DIGEST_SIZE);
  finish(hash, digest);
}
