/* A last object whose data marker has neither the usual name nor the usual bytes. */
#include "../module.h"

#define ACCESSOR FIPS_text_end
#define MARKER FIPS_text_endX
#include "../accessor.h"

const unsigned int FIPS_rodata_end[4] = {1, 2, 3, 4};
