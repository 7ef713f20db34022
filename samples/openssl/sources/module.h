/* What the sample module's files share. It includes no C library header, so it builds without an SDK. */
#ifndef SAMPLE_MODULE_H
#define SAMPLE_MODULE_H

#include <stddef.h>
#include <stdint.h>

#define DIGEST_SIZE 20
#define BLOCK_SIZE 64

#ifndef SIGNATURE_SIZE
#define SIGNATURE_SIZE DIGEST_SIZE
#endif

/* Microsoft's tools have no `ld -r`. They sort sections by what follows the dollar sign instead. */
#ifdef _MSC_VER
#define MODULE_CODE __attribute__((section("fipstx$b")))
#define MODULE_CONST __attribute__((section("fipsro$b")))
#else
#define MODULE_CODE
#define MODULE_CONST
#endif

#ifdef _WIN32
#define MODULE_API
#else
#define MODULE_API __attribute__((visibility("default")))
#endif

#ifdef SAMPLE_SIGNATURE_IN_RANGE
#define SIGNATURE_CONST const
#else
#define SIGNATURE_CONST
#endif

const void *FIPS_text_start(void);
const void *FIPS_text_end(void);
extern const unsigned int FIPS_rodata_start[4], FIPS_rodata_end[4];
extern SIGNATURE_CONST unsigned char FIPS_signature[SIGNATURE_SIZE];
unsigned int FIPS_incore_fingerprint(unsigned char *digest, unsigned int size);
const char *FIPS_module_version_text(void);

/* Stores the fingerprint of the module as it is in memory. Returns 1 if that is the sealed one. */
MODULE_API int sample_self_test(unsigned char digest[DIGEST_SIZE]);

struct sha1 {
  uint32_t state[5];
  uint32_t length;
  unsigned char block[BLOCK_SIZE];
};

void sample_hmac_begin(struct sha1 *hash, const char *key);
void sample_hmac_add(struct sha1 *hash, const void *bytes, size_t size);
void sample_hmac_end(struct sha1 *hash, const char *key, unsigned char digest[DIGEST_SIZE]);

#endif
