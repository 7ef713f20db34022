/* Module code that reads a variable of a DLL. Unless it is declared as imported, MinGW patches the code at start-up. */
#ifndef SAMPLE_IMPORTED
#define SAMPLE_IMPORTED
#endif

extern SAMPLE_IMPORTED int _daylight;

int sample_daylight(void) { return _daylight; }
