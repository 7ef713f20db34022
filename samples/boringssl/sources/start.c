/* Where there is no linker script, this object is linked before the module. */
#ifdef _MSC_VER
#pragma code_seg(".fipstx$a")
#pragma const_seg(".fipsco$a")
#endif

int BORINGSSL_bcm_text_start(void) { return 1; }
const unsigned char BORINGSSL_bcm_rodata_start[16] = {1};
