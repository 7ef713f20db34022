/* The variables' first values follow the code in flash. The link defines flash_start. */
ENTRY(reset)
SECTIONS {
  . = flash_start;
  .text : { KEEP(*(.vectors)) *(.text*) }
  .rodata : { *(.rodata*) }
  .init_array : ALIGN(4) { KEEP(*(.init_array)) }
  data_in_flash = .;
  .data 0x20000000 : AT(data_in_flash) { data_start = .; *(.data*) . = ALIGN(4); data_end = .; }
  .bss : { *(.bss*) . = ALIGN(4); bss_end = .; }
  stack_top = 0x20004000;
  /DISCARD/ : { *(.ARM.exidx*) }
}
