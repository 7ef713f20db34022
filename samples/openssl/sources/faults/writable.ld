/* For `ld -r`: the constants go among the variables, so that the data range is writable. */
SECTIONS { .data : { *(.rodata) *(.data) } }
