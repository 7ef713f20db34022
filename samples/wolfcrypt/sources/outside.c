#define OUTSIDE
#include "probes.c"
