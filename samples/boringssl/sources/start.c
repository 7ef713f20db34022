/* Where there is no linker script, this object is linked before the module. */
#ifdef _MSC_VER
#pragma code_seg(".fipstx$a")
#pragma const_seg(".fipsco$a")
#endif

const void *BORINGSSL_bcm_text_start(void) { return 0; }
const unsigned char BORINGSSL_bcm_rodata_start[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
