/* Defines what outside.c refers to, in a section whose strings the linker merges with the module's. */
__asm__(".section .rodata.str1.1, \"aMS\", @progbits, 1\n.globl outside\noutside: .asciz \"foreign\"\n.text");
