/* An absolute address in the code, as assembly that is not position independent leaves. The loader rewrites it. */
#include "../module.h"

#ifndef SAMPLE_POINTER_TARGET
#define SAMPLE_POINTER_TARGET "7b"
#endif

MODULE_CODE __attribute__((used)) static void holds_pointer(void) {
  __asm__ volatile(".balign 8\n7: .dc.a " SAMPLE_POINTER_TARGET);
}
