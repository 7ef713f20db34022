/* What the module calls outside itself. A static module reaches these through jumps that lie after its end. */
#include <stddef.h>
#include <stdint.h>

int puts(const char *line);

void print_line(const char *line) { puts(line); }

void print_hex(const uint8_t *bytes, size_t size) {
  char line[2 * 64 + 1];
  for (size_t i = 0; i < 2 * size; i++) {
    unsigned digit = bytes[i / 2] >> (i % 2 ? 0 : 4) & 15;
    line[i] = (char)(digit < 10 ? '0' + digit : 'a' + digit - 10);
  }
  line[2 * size] = 0;
  puts(line);
}

#ifdef ASSERTIONS
void exit(int status);

void print_failure(const char *format, ...) { puts(format); }

void give_up(void) { exit(1); }
#endif

#ifdef PROBE_TEXT
#include <stdlib.h>
#include <unistd.h>

/* qemu-user lets a program read execute-only pages, but refuses them to a system call. */
void require_readable(const void *address) {
  int ends[2];
  if (pipe(ends) == 0 && write(ends[1], address, 1) == 1) return;
  puts("the text is not readable");
  exit(1);
}
#endif

#ifndef SHARED_RULE
#ifdef ASSERTIONS
void outside_print_failure(const char *format, ...) __attribute__((alias("print_failure")));
void outside_give_up(void) __attribute__((alias("give_up")));
#endif
void outside_print_line(const char *line) __attribute__((alias("print_line")));
void outside_print_hex(const uint8_t *bytes, size_t size) __attribute__((alias("print_hex")));
#endif
