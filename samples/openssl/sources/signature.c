/* The value that the self-test expects. It has its own file, so that no compiler folds a constant one away. */
#include "module.h"

#if defined(SAMPLE_SIGNATURE_IN_RANGE)
/* Read-only, so only for builds without the stub. */
MODULE_CONST const unsigned char FIPS_signature[SIGNATURE_SIZE] = {0x00, 0xff};
#elif defined(SAMPLE_SIGNATURE_IN_BSS)
unsigned char FIPS_signature[SIGNATURE_SIZE];
#else
unsigned char FIPS_signature[SIGNATURE_SIZE] = {0x00, 0xff};
#endif
