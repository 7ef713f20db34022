/* What the module's files share. A file names its place in Microsoft's sections with PLACE before it includes this. */
#include <stddef.h>
#include <stdint.h>

#if defined(_MSC_VER) && defined(PLACE)
#pragma code_seg(".fipsA$" PLACE)
#pragma const_seg(".fipsB$" PLACE)
#endif

#define MARKER(number) {0x1a2b3c4d, number}
#define APART __attribute__((noinline))

#if defined(__ELF__) && !defined(EXPORTED)
#pragma GCC visibility push(hidden)
#else
#pragma GCC visibility push(default)
#endif
extern const uint32_t wolfCrypt_FIPS_ro_start[2], wolfCrypt_FIPS_ro_end[2], wolfCrypt_FIPS_spare_ro_sanity[2];
int wolfCrypt_FIPS_first(void);
int wolfCrypt_FIPS_last(void);
int wolfCrypt_FIPS_SPARE_sanity(void);
#pragma GCC visibility pop

#if DIGEST_SIZE == 32
typedef uint32_t word;
#else
typedef uint64_t word;
#endif
#define BLOCK_SIZE (16 * sizeof(word))

/* Volatile, so that no compiler turns a loop into a call of memcpy or memset. */
struct mac {
  volatile word state[8], block[16];
  volatile uint8_t key[BLOCK_SIZE];
  uint32_t length;
};

void mac_begin(struct mac *mac, const uint8_t *key, uint32_t size);
void mac_byte(struct mac *mac, uint8_t byte);
void mac_add(struct mac *mac, const void *bytes, uint32_t size);
void mac_end(struct mac *mac, uint8_t *digest);
/* The number of bytes, or 0 if the text is not whole pairs of hex digits that fit. */
uint32_t decode(const volatile char *text, uint8_t *bytes, uint32_t room);

/* Zero if the module is intact. It leaves the digest in `digest`, unless it gives up first. */
int self_test(uint8_t *digest);
const char *wolfCrypt_GetVersion_fips(void);
void format(char *text, size_t room, const char *pattern, ...);
