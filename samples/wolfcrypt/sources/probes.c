/* What the placement checks look for. STRAY_CODE or STRAY_DATA moves one to outside.c, which is linked after the module. */
#define PLACE "d"
#include "module.h"

#if LATE && defined(STRAY_CODE) == defined(OUTSIDE)
int wolfCrypt_FIPS_SPARE_sanity(void) { return 0; }
#endif

#if LATE && defined(STRAY_DATA) == defined(OUTSIDE)
const uint32_t wolfCrypt_FIPS_spare_ro_sanity[2] = MARKER(2);
#endif
