/* Bytes that nothing uses, for tests to change. TEXT_BULK and DATA_BULK make the ranges that much larger. */
#define PLACE "c"
#include "module.h"

#define QUOTED(text) #text
#define STRING(macro) QUOTED(macro)
#ifndef TEXT_BULK
#define TEXT_BULK 0
#endif
#ifndef DATA_BULK
#define DATA_BULK 0
#endif

const char spare_data[24 + DATA_BULK] = "spare module data";

void spare_code(void) { __asm__ volatile(".ascii \"spare module code...\"\n.fill " STRING(TEXT_BULK) ", 1, 0"); }
