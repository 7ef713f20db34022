/* Ways to reach data that Apple's linker shortens: a run of vector literals, and fields at an offset from a symbol. */
#include "module.h"

typedef uint64_t vector __attribute__((vector_size(16)));

void sample_fill(volatile vector *to) {
  to[0] = (vector){0x1111111111111101, 0x2222222222222202};
  to[1] = (vector){0x3333333333333303, 0x4444444444444404};
  to[2] = (vector){0x5555555555555505, 0x6666666666666606};
  to[3] = (vector){0x7777777777777707, 0x8888888888888808};
}

#if defined(__APPLE__) && defined(__aarch64__)
char sample_fields[8] = {1, 2, 3};

/* In assembly, because this clang folds the offset into the relocation. Xcode's does not always. */
__asm__(".text\n.globl _sample_field\n.p2align 2\n_sample_field:\n"
        "Lpage: adrp x8, _sample_fields@PAGE\n"
        "Ladd: add x8, x8, _sample_fields@PAGEOFF\n"
        "Lload: ldrb w0, [x8, #2]\n"
        "ret\n"
        ".loh AdrpAddLdr Lpage, Ladd, Lload");
#endif
