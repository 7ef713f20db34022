/* Where there is no linker script, this object is linked after the module. */
#ifdef _MSC_VER
#pragma code_seg(".fipstx$z")
#pragma const_seg(".fipsco$z")
#endif

const void *BORINGSSL_bcm_text_end(void) { return 0; }
const unsigned char BORINGSSL_bcm_rodata_end[16] = {16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31};
