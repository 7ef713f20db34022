/* Code and a table in the plain sections, where assembly puts them whatever the compiler's options are. */
__asm__(".text\nsample_assembly: .skip 64\n.type sample_assembly, @function\n.size sample_assembly, 64\n"
        ".section .rodata\nsample_table: .skip 64\n.type sample_table, @object\n.size sample_table, 64\n.text");
