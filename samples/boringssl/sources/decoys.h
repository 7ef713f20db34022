/* What a walk of Android's 32-bit integrity test meets, and may take for a second digest. */
#ifdef __thumb__
/* A literal that follows a call which never returns. As code it would read the bytes that slot.c puts after the slot. */
INLINED void pass_decoy(uint32_t nonzero) {
  register const void *slot __asm__("r1") = BORINGSSL_bcm_text_hash;
  register uint32_t condition __asm__("r2") = nonzero;
  __asm__ volatile("cbnz r2, 2f\n bl give_up\n .balign 4\n"
                   "1: ldr r0, [r1, #124]\n udf #0\n"
                   "2: movs r1, #0\n bl print_hex\n ldr.w r0, 1b"
                   : "+r"(slot), "+r"(condition)
                   :
                   : "r0", "r3", "r12", "lr", "cc", "memory");
}
#else
/* Pointers as varied as those in the GOT of a large library. */
#define FAR(distance) (const char *)compress + distance
static const char *const volatile scattered[] = {FAR(0x1e3779b9), FAR(0x7f4a7c15), FAR(0x739cc060), FAR(0x5cedc834),
                                                 FAR(0x1082276b), FAR(0x73a27251), FAR(0x786c6a11), FAR(0x50c18e95)};

INLINED void pass_decoy(uint32_t nonzero) {
  if (nonzero) (void)scattered[0];
}
#endif
