/* Code that provokes the linkers' ways round faults of ARM's cores, and code that is too far away for one branch. */
#include "module.h"

int sample_far_function(int);
long sample_word = 5;

#if defined(__aarch64__)
/* Cortex-A53 843419: an ADRP at the end of a page, then two loads. Cortex-A53 835769: a load, then a multiplication. */
__asm__(".text\n.balign 4096\n.skip 0xff8\n"
        "sample_page_end: adrp x0, FIPS_rodata_start\n ldr x1, [x2]\n ldr w0, [x0, :lo12:FIPS_rodata_start]\n ret\n"
        ".balign 4096\n.skip 0xffc\n"
        "sample_other_page_end: adrp x0, sample_word\n str x1, [x2]\n nop\n ldr x3, [x0, 8]\n add x0, x0, :lo12:sample_word\n ret\n"
        "sample_multiply: ldr x1, [x2]\n madd x3, x4, x5, x6\n ret\n");
#else
/* Cortex-A8: a 32-bit branch across two pages, back into the first, after another 32-bit instruction. */
#define ACROSS(name, branch) \
  ".balign 4096\n.skip 0xff0\n.thumb_func\n" name ": nop\n bx lr\n nop\n nop\n nop\n add.w r0, r1, r2\n " branch " " name "\n bx lr\n"
__asm__(".text\n.syntax unified\n.thumb\n.globl sample_global\n.hidden sample_global\n" ACROSS("sample_jump", "b.w")
        ACROSS("sample_call", "bl") ACROSS("sample_if", "beq.w") ACROSS("sample_global", "bne.w"));
#endif

int sample_calls_far(int x) { return sample_far_function(x) + sample_far_function(x + 1); }
int sample_jumps_far(int x) { return sample_far_function(x); }
