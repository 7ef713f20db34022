/* Hashed bytes that nothing uses. A test finds them by their text and changes one, and the program still runs. */
#include "module.h"

MODULE_CONST const char sample_spare_table[32] = "spare data, safe to change";

/* The real module holds strings like these too. They must never be taken for the slot. */
MODULE_CONST const char sample_decoys[2][41] = {
    "5d1c0b7e92a4f3681be0c47d25f9a83e6c701d4b",
    "c83f6a1902de57b4e8a1f30c79d2645b0e9f7a21",
};

MODULE_CODE void sample_spare_function(void) { __asm__ volatile(".ascii \"spare code bytes\""); }
