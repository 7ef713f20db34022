/* Starts a Cortex-M with no C library, and prints through the debugger's semihosting calls. */
#include <stdint.h>

enum { WRITE_STRING = 0x04, STOP = 0x18, STOPPED_NORMALLY = 0x20026 };

extern uint32_t data_in_flash[], data_start[], data_end[], bss_end[], stack_top[];
int main(void);

static void ask_host(uintptr_t operation, uintptr_t argument) {
  register uintptr_t r0 __asm__("r0") = operation, r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

int puts(const char *line) {
  ask_host(WRITE_STRING, (uintptr_t)line);
  ask_host(WRITE_STRING, (uintptr_t) "\n");
  return 0;
}

static void stop(void) { ask_host(STOP, STOPPED_NORMALLY); }

void reset(void) {
  volatile uint32_t *to = data_start;
  for (const uint32_t *from = data_in_flash; to < data_end;) *to++ = *from++;
  while (to < bss_end) *to++ = 0;
  main();
  stop();
}

/* A list of constructors makes the linker flag all of flash as writable. */
__attribute__((section(".init_array"), used)) static void (*constructor)(void) = stop;

__attribute__((section(".vectors"), used)) static const void *const vectors[16] = {stack_top, reset, stop, stop};
