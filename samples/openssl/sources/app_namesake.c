/* The application's own `helper`, which differs from the module's only in what it calls. */
#define NAMED(name) app_##name
#define KEPT __attribute__((used, retain))
#define STEP(x) ((x) >> 3 ^ (x) << 9)
#include "namesake.c"
