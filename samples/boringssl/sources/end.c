/* Where there is no linker script, this object is linked after the module. */
#ifdef _MSC_VER
#pragma code_seg(".fipstx$z")
#pragma const_seg(".fipsco$z")
#endif

int BORINGSSL_bcm_text_end(void) { return 2; }
const unsigned char BORINGSSL_bcm_rodata_end[16] = {2};
