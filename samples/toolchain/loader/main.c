/* Usage: loader FILE [BASE | preferred]. The exit status is the sample's, or 99 if it could not be loaded. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#include "loader.h"

/* Below 4 GiB, where code with 32-bit pointers on a 64-bit CPU can reach it. */
#define STACK_ADDRESS 0x30000000
#define STACK_SIZE 0x100000

static const uint8_t *file;
static uint64_t base;

void fail(const char *why) {
  fprintf(stderr, "loader: %s\n", why);
  exit(99);
}

uint64_t get(const uint8_t *at, size_t size) {
  uint64_t value = 0;
  memcpy(&value, at, size);
  return value;
}

void put(uint8_t *at, size_t size, uint64_t value) { memcpy(at, &value, size); }

uint8_t *reserve(uint64_t address, uint64_t size) {
  uint8_t *memory = mmap((void *)(uintptr_t)address, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED || (address && (uintptr_t)memory != address)) fail("the address is taken");
  return memory;
}

void protect(uint8_t *start, uint64_t size, int readable, int writable, int executable) {
  int access = (readable ? PROT_READ : 0) | (writable ? PROT_WRITE : 0) | (executable ? PROT_EXEC : 0);
  __builtin___clear_cache((char *)start, (char *)start + size);
  if (mprotect(start, size, access)) fail("cannot protect a segment");
}

static void load_and_run(void) { exit((memcmp(file, "MZ", 2) ? load_macho : load_pe)(file, base)()); }

int main(int argc, char **argv) {
  ucontext_t context;
  int descriptor = argc > 1 ? open(argv[1], O_RDONLY) : -1;

  if (descriptor < 0) fail("usage: loader FILE [BASE | preferred]");
  file = mmap(NULL, lseek(descriptor, 0, SEEK_END), PROT_READ, MAP_PRIVATE, descriptor, 0);
  if (file == MAP_FAILED) fail("cannot read the file");
  if (argc > 2) base = strcmp(argv[2], "preferred") ? strtoull(argv[2], NULL, 0) : PREFERRED_BASE;

  getcontext(&context);
  context.uc_stack.ss_sp = reserve(STACK_ADDRESS, STACK_SIZE);
  context.uc_stack.ss_size = STACK_SIZE;
  makecontext(&context, load_and_run, 0);
  return setcontext(&context);
}
