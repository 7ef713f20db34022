#include <stdio.h>
#include <stdlib.h>

#define LARGEST_FILE (1 << 20)

/* Bytes that nothing uses, for a test to change. */
__attribute__((used)) static const char spare[] = "spare module data";

/* A file that is missing is empty. A NUL follows its bytes. */
static unsigned char *read_file(const char *path, size_t *size) {
  unsigned char *bytes = calloc(LARGEST_FILE + 1, 1);
  FILE *file = fopen(path, "rb");
  *size = file ? fread(bytes, 1, LARGEST_FILE, file) : 0;
  return bytes;
}

static int report(const unsigned char *digest, const volatile unsigned char *expected, size_t size) {
  int passed = expected != NULL;
  for (size_t i = 0; i < size; i++) {
    printf("%02x", digest[i]);
    if (expected && digest[i] != expected[i]) passed = 0;
  }
  printf("\nmodule %s\n", passed ? "passed" : "failed");
  return passed;
}

/* Pairs of hex digits, with or without colons. Null unless there are just `size` of them. */
static unsigned char *from_hex(const char *text, size_t size) {
  unsigned char *bytes = malloc(size);
  for (size_t i = 0; i < size; i++, text += 2) {
    int length = 0;
    while (*text == ':') text++;
    if (*text == ' ' || sscanf(text, "%2hhx%n", bytes + i, &length) != 1 || length != 2) return NULL;
  }
  return *text == '\0' || *text == '\n' ? bytes : NULL;
}
