/* Makes a library name an interpreter, as Android's older ones do. */
__attribute__((section(".interp"), used)) static const char interpreter[] = "/system/bin/linker";
