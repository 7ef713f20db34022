/*
 * A stand-in for BoringSSL's module, with its symbols and the shape of its integrity test. README.md lists the macros.
 * Unlike the real one it prints its digest, and lets the program go on after a failure.
 */
#include <stddef.h>
#include <stdint.h>

#ifdef _MSC_VER
#pragma code_seg(".fipstx$b")
#pragma const_seg(".fipsco$b")
#endif

#define INLINED static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#ifdef INLINE_HASHING
#define HASHING INLINED
#else
#define HASHING APART
#endif
#ifdef INLINE_COMPARISON
#define COMPARISON INLINED
#elif defined(CLONE_COMPARISON)
#define COMPARISON APART
#else
#define COMPARISON APART __attribute__((used))
#endif
#ifdef BARE
#define TABLE static const
#else
#define TABLE static const __attribute__((used))
#endif

#include "hmac.h"

#ifndef SHARED_RULE
#pragma GCC visibility push(hidden)
#endif
extern const uint8_t BORINGSSL_bcm_text_start[], BORINGSSL_bcm_text_end[], BORINGSSL_bcm_text_hash[];
extern const uint8_t BORINGSSL_bcm_rodata_start[], BORINGSSL_bcm_rodata_end[];
void print_line(const char *line);
void print_hex(const uint8_t *bytes, size_t size);

/* Bytes to change without harm. */
static const __attribute__((used)) char spare_data[] = "spare module data";
static __attribute__((used)) void spare_code(void) { __asm__(".ascii \"spare module code...\""); }

COMPARISON int check(const uint8_t *expected, const uint8_t *digest, size_t size, const char *name) {
  for (size_t i = 0; i < size; i++) {
    if (expected[i] == digest[i]) continue;
    print_line(name);
#ifndef BARE
    print_hex(expected, size);
#endif
    return 0;
  }
  return 1;
}

INLINED int is_within(const void *start, uintptr_t symbol, const void *end) {
  return (uintptr_t)start <= symbol && symbol < (uintptr_t)end;
}

#ifdef ASSERTIONS
#include "assertions.h"
#endif
#ifdef DECOYS
#include "decoys.h"
#endif

#ifdef INDIRECT_HASHING
/* What is left of HMAC_Update once it is inlined: a check of the state, and a call through a pointer. */
INLINED void update(struct hash *hash, const uint8_t *bytes, size_t size) {
  void (*volatile method)(struct hash *, const uint8_t *, size_t) = hmac_add;
  if (hash->length > 0) method(hash, bytes, size);
}
#define hmac_add update
#endif

#ifdef UNLOCK_TEXT
int mprotect(void *start, size_t size, int protection);
#endif
#ifdef PROBE_TEXT
void require_readable(const void *address);
#endif

INLINED void add_range(struct hash *hash, const uint8_t *start, const uint8_t *end) {
#ifdef SHARED_RULE
  uint64_t length = (uint64_t)(end - start);
  hmac_add(hash, (const uint8_t *)&length, sizeof(length));
#endif
  hmac_add(hash, start, (size_t)(end - start));
}

static int integrity_test(void) {
  const uint8_t *const start = BORINGSSL_bcm_text_start, *const end = BORINGSSL_bcm_text_end;
  uint8_t digest[DIGEST_SIZE];
  struct hash hash;

#ifdef ASSERTIONS
  assert_bounds(start, end);
#elif !defined(BARE)
  if (!is_within(start, (uintptr_t)compress, end) || !is_within(start, (uintptr_t)finish, end) ||
      is_within(start, (uintptr_t)print_hex, end)) {
    print_line("FIPS module doesn't span expected symbol");
    return 0;
  }
#endif
#ifdef UNLOCK_TEXT
  uintptr_t page = (uintptr_t)start & ~(uintptr_t)4095;
  if (mprotect((void *)page, (uintptr_t)end - page, 5)) print_line(UNLOCK_TEXT);
#endif
#ifdef PROBE_TEXT
  require_readable(start);
#endif
  hmac_begin(&hash);
#ifdef DECOYS
  pass_decoy(hash.length);
#endif
  add_range(&hash, start, end);
#ifdef SHARED_RULE
  add_range(&hash, BORINGSSL_bcm_rodata_start, BORINGSSL_bcm_rodata_end);
#endif
  hmac_end(&hash, digest);
  print_hex(digest, DIGEST_SIZE);
  return check(BORINGSSL_bcm_text_hash, digest, DIGEST_SIZE, "FIPS integrity test");
}

static __attribute__((constructor)) void power_on_self_test(void) {
  print_line(integrity_test() ? "module passed" : "module failed");
}
