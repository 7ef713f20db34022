/* Like shared.ld, but it leaves out cold functions, merged strings, and what has a section of its own. */
SECTIONS {
  .text : { BORINGSSL_bcm_text_start = .; *(.text) BORINGSSL_bcm_text_end = .; }
  .rodata : { BORINGSSL_bcm_rodata_start = .; *(.rodata) BORINGSSL_bcm_rodata_end = .; }
}
