#define PLACE "z"
#include "module.h"

const uint32_t wolfCrypt_FIPS_ro_end[2] = MARKER(0xffffffff);

int wolfCrypt_FIPS_last(void) { return 1; }
