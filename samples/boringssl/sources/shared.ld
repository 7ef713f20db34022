/* For `ld -r`: gathers a shared build's code and constants, and names their bounds. */
SECTIONS {
  .text : { BORINGSSL_bcm_text_start = .; *(.text .text.*) BORINGSSL_bcm_text_end = .; }
  .rodata : { BORINGSSL_bcm_rodata_start = .; *(.rodata .rodata.*) BORINGSSL_bcm_rodata_end = .; }
}
