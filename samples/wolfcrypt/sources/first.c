#define PLACE "a"
#include "module.h"

const uint32_t wolfCrypt_FIPS_ro_start[2] = MARKER(1);

int wolfCrypt_FIPS_first(void) { return 0; }
