/* HMAC over SHA-256, SHA-384 or SHA-512. Short rather than fast, for keys of up to a block and inputs under 512 MiB. */
#define PLACE "b"
#include "module.h"

#define TABLE static const __attribute__((unused))
#include "../../boringssl/sources/tables.h"

#if DIGEST_SIZE == 32
#define BY_WORD(narrow, wide) narrow
#define INITIAL initial_256
#elif DIGEST_SIZE == 48
#define BY_WORD(narrow, wide) wide
#define INITIAL initial_384
static const word initial_384[8] = {0xcbbb9d5dc1059ed8, 0x629a292a367cd507, 0x9159015a3070dd17, 0x152fecd8f70e5939,
                                    0x67332667ffc00b31, 0x8eb44a8768581511, 0xdb0c2e0d64f98fa7, 0x47b5481dbefa4fa4};
#else
#define BY_WORD(narrow, wide) wide
#define INITIAL initial_512
#endif

#define TURN(x, bits) ((x) >> (bits) | (x) << (8 * sizeof(word) - (bits)))
#define MIX(x, a, b, c) (TURN(x, a) ^ TURN(x, b) ^ TURN(x, c))
#define SPREAD(x, a, b, c) (TURN(x, a) ^ TURN(x, b) ^ (x) >> (c))

static APART void compress(struct mac *mac) {
  volatile word v[8], *w = mac->block;
  for (unsigned i = 0; i < 8; i++) v[i] = mac->state[i];
  for (unsigned i = 0; i < BY_WORD(64, 80); i++) {
    word x = w[(i + 1) % 16], y = w[(i + 14) % 16], a = v[0], e = v[4];
    if (i >= 16) w[i % 16] += BY_WORD(SPREAD(x, 7, 18, 3), SPREAD(x, 1, 8, 7)) + w[(i + 9) % 16];
    if (i >= 16) w[i % 16] += BY_WORD(SPREAD(y, 17, 19, 10), SPREAD(y, 19, 61, 6));
    word t1 = v[7] + BY_WORD(MIX(e, 6, 11, 25), MIX(e, 14, 18, 41)) + (v[6] ^ (e & (v[5] ^ v[6])));
    word t2 = BY_WORD(MIX(a, 2, 13, 22), MIX(a, 28, 34, 39)) + ((a & v[1]) | (v[2] & (a | v[1])));
    t1 += BY_WORD(rounds_256, rounds_512)[i] + w[i % 16];
    for (unsigned j = 7; j > 0; j--) v[j] = v[j - 1];
    v[4] += t1;
    v[0] = t1 + t2;
  }
  for (unsigned i = 0; i < 8; i++) mac->state[i] += v[i];
}

APART void mac_byte(struct mac *mac, uint8_t byte) {
  volatile word *last = &mac->block[mac->length % BLOCK_SIZE / sizeof(word)];
  *last = *last << 8 | byte;
  if (++mac->length % BLOCK_SIZE == 0) compress(mac);
}

void mac_add(struct mac *mac, const void *bytes, uint32_t size) {
  for (uint32_t i = 0; i < size; i++) mac_byte(mac, ((const uint8_t *)bytes)[i]);
}

static void start(struct mac *mac, uint8_t pad) {
  mac->length = 0;
  for (unsigned i = 0; i < 8; i++) mac->state[i] = INITIAL[i];
  for (unsigned i = 0; i < BLOCK_SIZE; i++) mac_byte(mac, mac->key[i] ^ pad);
}

static void finish(struct mac *mac, volatile uint8_t *digest) {
  uint32_t bits = 8 * mac->length;
  mac_byte(mac, 0x80);
  while (mac->length % BLOCK_SIZE != BLOCK_SIZE - 2 * sizeof(word)) mac_byte(mac, 0);
  for (unsigned i = 2 * sizeof(word); i-- > 0;) mac_byte(mac, i < 4 ? (uint8_t)(bits >> 8 * i) : 0);
  for (unsigned i = 0; i < DIGEST_SIZE; i++) {
    volatile word *next = &mac->state[i / sizeof(word)];
    digest[i] = (uint8_t)(*next >> (8 * sizeof(word) - 8));
    *next <<= 8;
  }
}

void mac_begin(struct mac *mac, const uint8_t *key, uint32_t size) {
  for (unsigned i = 0; i < BLOCK_SIZE; i++) mac->key[i] = i < size ? key[i] : 0;
  start(mac, 0x36);
}

void mac_end(struct mac *mac, uint8_t *digest) {
  finish(mac, digest);
  start(mac, 0x5c);
  mac_add(mac, digest, DIGEST_SIZE);
  finish(mac, digest);
}

uint32_t decode(const volatile char *text, uint8_t *bytes, uint32_t room) {
  uint32_t count = 0;
  for (; text[count]; count++) {
    unsigned digit = (unsigned)text[count] - '0', letter = ((unsigned)text[count] | 0x20) - 'a';
    if (count == 2 * room || (digit > 9 && letter > 5)) return 0;
    bytes[count / 2] = (uint8_t)((count % 2 ? bytes[count / 2] << 4 : 0) | (digit > 9 ? letter + 10 : digit));
  }
  return count % 2 ? 0 : count / 2;
}
