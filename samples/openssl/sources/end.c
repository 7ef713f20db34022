/* The last object of the module: both ranges stop here. */
#include "module.h"

#define ACCESSOR FIPS_text_end
#define MARKER FIPS_text_endX
#define TAG_SECTION "fipstx$z"
#define TAG_WORDS "0x46495053, 0x5f746578, 0x745f656e, 0x64585b5d"
#include "accessor.h"

#ifdef _MSC_VER
__attribute__((section("fipsro$z")))
#endif
const unsigned int FIPS_rodata_end[4] = {0x46495053, 0x5f726f64, 0x6174615f, 0x656e645b};
