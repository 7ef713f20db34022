/* The first object of the module: both ranges begin here. */
#include "module.h"

#define ACCESSOR FIPS_text_start
#define MARKER FIPS_text_startX
#define TAG_SECTION "fipstx"
#define TAG_WORDS "0x46495053, 0x5f746578, 0x745f7374, 0x61727458"
#include "accessor.h"

#ifdef _MSC_VER
__attribute__((section("fipsro$a")))
#endif
const unsigned int FIPS_rodata_start[4] = {0x46495053, 0x5f726f64, 0x6174615f, 0x73746172};
