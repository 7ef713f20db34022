/* Makes the module's code longer than a MIPS branch reaches. */
__asm__(".text\n.skip 0x21000");
