/* Two megabytes of an application's code, which put the module's constants and data beyond the reach of ADR. */
__attribute__((used)) void sample_large(void) { __asm__ volatile(".skip 0x200000"); }
