/* For `ld -r`: each object's constants follow its code, so that the two ranges overlap. */
SECTIONS { .text : { *(.text .rodata) } }
