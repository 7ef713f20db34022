/* Prints the version, the digest unless the test gave up, and the verdict. */
#include <stdarg.h>

#include "module.h"

int puts(const char *line);

/* Another string of digits, which firmware keeps beside the slot. */
char serial_number[] = "FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210FEDCBA9876543210";

/* Knows only %d, for one digit. */
void format(char *text, size_t room, const char *pattern, ...) {
  va_list numbers;
  va_start(numbers, pattern);
  for (; *pattern && --room; pattern += *pattern == '%' ? 2 : 1)
    *text++ = *pattern == '%' ? (char)('0' + va_arg(numbers, int)) : *pattern;
  va_end(numbers);
}

int main(void) {
  static uint8_t digest[DIGEST_SIZE];
  static volatile char line[2 * DIGEST_SIZE + 1];
#ifdef BY_POINTER
  static int (*volatile test)(uint8_t *) = self_test;
  int status = test(digest);
#else
  int status = self_test(digest);
#endif
  for (unsigned i = 0; i < 2 * DIGEST_SIZE; i++) line[i] = "0123456789abcdef"[digest[i / 2] >> (i % 2 ? 0 : 4) & 15];
  puts(wolfCrypt_GetVersion_fips());
  if (status != 2) puts((const char *)line);
  puts(status ? "fail" : "pass");
  return status;
}
