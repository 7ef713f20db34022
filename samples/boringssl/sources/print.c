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

#ifndef SHARED_RULE
void outside_print_line(const char *line) __attribute__((alias("print_line")));
void outside_print_hex(const uint8_t *bytes, size_t size) __attribute__((alias("print_hex")));
#endif
