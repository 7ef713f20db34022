/* A weak name that no file defines, and a destructor. Nothing in the module leads to the destructor. */
int sample_hook(int x) __attribute__((weak));
static volatile int is_open;

int sample_call_hook(int x) { return sample_hook ? sample_hook(x) + 1 : 0; }

__attribute__((destructor)) static void finish(void) { is_open = 0; }
