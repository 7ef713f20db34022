/* READ_PC(pc) stores the address of a nearby instruction in the uintptr_t `pc`. */

#ifdef SAMPLE_NARROW_MASK
/* A fault on 64-bit Windows, where a long has 32 bits: the top half of the address is lost. */
#define WORD_MASK (~3UL)
#else
#define WORD_MASK (~(uintptr_t)3)
#endif

#define READ_DIRECT(pc, code) __asm__ volatile(code : "=r"(pc))
#define READ_ROUNDED(pc, code) \
  do {                         \
    READ_DIRECT(pc, code);     \
    pc &= WORD_MASK;           \
  } while (0)
/* These CPUs tell the address only through the link register, which must be put back. */
#define READ_THROUGH_LINK(pc, code)                 \
  do {                                              \
    uintptr_t link;                                 \
    __asm__ volatile(code : "=r"(pc), "=&r"(link)); \
  } while (0)

#if defined(__x86_64__)
#define READ_PC(pc) READ_ROUNDED(pc, "lea (%%rip), %0")
#elif defined(__i386__)
#define READ_PC(pc) READ_ROUNDED(pc, "call 7f\n7: pop %0")
#elif defined(__s390__)
#define READ_PC(pc) READ_ROUNDED(pc, "bras %0, 7f\n7:")
#elif defined(__thumb__)
#define READ_PC(pc) READ_DIRECT(pc, "mov %0, pc")
#elif defined(__arm__)
#define READ_PC(pc) READ_DIRECT(pc, "sub %0, pc, #8")
#elif defined(__aarch64__)
#define READ_PC(pc) READ_DIRECT(pc, "adr %x0, .")
#elif defined(__powerpc__)
#define READ_PC(pc) READ_THROUGH_LINK(pc, "mflr %1\n bl 7f\n7: mflr %0\n mtlr %1")
#elif defined(__mips__)
#define READ_PC(pc) \
  READ_THROUGH_LINK(pc, ".set push\n.set noreorder\n move %1, $31\n bal 7f\n nop\n7: move %0, $31\n move $31, %1\n.set pop")
#elif defined(__sparc__)
#define READ_PC(pc) READ_THROUGH_LINK(pc, "mov %%o7, %1\n call 7f\n nop\n7: mov %%o7, %0\n mov %1, %%o7")
#else
#define READ_PC(pc) (pc = 0)
#endif
