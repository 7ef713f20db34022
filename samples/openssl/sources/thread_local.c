/* In a program, the linker replaces this variable's whole access sequence, with its call of __tls_get_addr. */
__thread int sample_per_thread;

int sample_count_calls(void) { return ++sample_per_thread; }
