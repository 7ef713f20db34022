/* An absolute address in the code, as assembly that is not position independent leaves. The loader rewrites it. */
#include "../module.h"

#ifndef SAMPLE_POINTER_TARGET
#define SAMPLE_POINTER_TARGET "7b"
#endif

#ifdef SAMPLE_POINTER_IN_RELRO
#define SAMPLE_POINTER_BEFORE ".pushsection .data.rel.ro, \"aw\"\n"
#define SAMPLE_POINTER_AFTER "\n.popsection"
#else
#define SAMPLE_POINTER_BEFORE ""
#define SAMPLE_POINTER_AFTER ""
#endif

MODULE_CODE __attribute__((used)) static void holds_pointer(void) {
  __asm__ volatile(SAMPLE_POINTER_BEFORE ".balign 8\n7: .dc.a " SAMPLE_POINTER_TARGET SAMPLE_POINTER_AFTER);
}
