/* Application code that takes the data markers' addresses. In a program that is not PIC, the linker copies them in. */
#include "../module.h"

uintptr_t app_data_range_size(void) { return (uintptr_t)FIPS_rodata_end - (uintptr_t)FIPS_rodata_start; }
