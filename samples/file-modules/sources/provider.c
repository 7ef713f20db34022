/*
 * A provider that OpenSSL 3 really loads, so that OpenSSL's own parser reads the config. IN_SECTION gives Red Hat's form,
 * KEY_BYTES another key, and WITH_TEST_KEY the copy of the usual key that later releases have for a test.
 */
#include "common.h"

#define USUAL_KEY \
  0xf4, 0x55, 0x66, 0x50, 0xac, 0x31, 0xd3, 0x54, 0x61, 0x61, 0x0b, 0xac, 0x4e, 0xd8, 0x1b, 0x1a, \
  0x18, 0x1b, 0x2d, 0x8a, 0x43, 0xea, 0x28, 0x54, 0xcb, 0xae, 0x22, 0xca, 0x74, 0x56, 0x08, 0x13
#ifndef KEY_BYTES
#define KEY_BYTES USUAL_KEY
#endif
#define CORE_GET_PARAMS 2
#define UTF8_POINTER 6

struct dispatch {
  int id;
  void (*function)(void);
};

struct parameter {
  const char *key;
  unsigned type;
  void *data;
  size_t size, returned;
};

__attribute__((used)) static uint8_t key[32] = {KEY_BYTES};
KEPT char words[] = "\0Sample FIPS Provider\0Module_Integrity\0" "3.0.99";

#ifdef WITH_TEST_KEY
KEPT uint8_t test_key[] = {USUAL_KEY};
KEPT uint8_t test_message[] = {0xdd, 0x0c, 0x30, 0x33, 0x35, 0xf9, 0xe4, 0x2e, 0xc2, 0xef, 0xcc, 0xbf, 0x07, 0x95, 0xee, 0xa2};
#endif

#ifdef IN_SECTION
__attribute__((section(".rodata1"))) static const uint8_t slot[DIGEST_SIZE] = {0};
KEPT char field[] = "module-mac";

int sample_check(void) { return check_section(key, sizeof key, slot); }
#else
static const char *configured;

int sample_check(void) {
  uint8_t digest[DIGEST_SIZE];
  size_t size;
  const uint8_t *file = read_file(own_library().dli_fname, &size);
  keyed_hmac(key, sizeof key, file, size, digest);
  return report(digest, configured ? from_hex(configured, DIGEST_SIZE) : NULL, DIGEST_SIZE);
}
#endif

int OSSL_provider_init(const void *handle, const struct dispatch *core, const struct dispatch **own, void **context) {
  static const struct dispatch nothing[] = {{0, NULL}};
#ifndef IN_SECTION
  struct parameter wanted[] = {{"module-mac", UTF8_POINTER, &configured, 0, (size_t)-1}, {0}};
  while (core->id != CORE_GET_PARAMS) core++;
  ((int (*)(const void *, struct parameter *))core->function)(handle, wanted);
#endif
  *own = nothing;
  return sample_check();
}
