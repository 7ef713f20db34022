/* A first object whose accessor depends on the CPU that runs it, so that the file alone cannot tell the bound. */
#ifdef FIPS_REF_POINT_IS_CROSS_COMPILER_AWARE
#include "../start.c"
#else
#include "../module.h"

const void *FIPS_text_start(void) {
  uintptr_t pc, vendor, leaf = 0;
  __asm__ volatile("cpuid; lea (%%rip), %0" : "=r"(pc), "=b"(vendor), "+a"(leaf) : : "rcx", "rdx");
  return (const void *)(pc + (vendor & 4));
}

const unsigned int FIPS_rodata_start[4] = {0x46495053, 0x5f726f64, 0x6174615f, 0x73746172};
#endif
