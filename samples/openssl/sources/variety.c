/*
 * What real modules have beside plain code, much of which the self-test never hashes: calls, a switch, strings, cold
 * code, a constructor, variables, and tables of pointers. Nothing here is run but the constructor.
 */
#include "module.h"

int puts(const char *line);
void exit(int status);

int sample_counters[12];
int sample_limits[4] = {17, 4099, -3, 70001};
static volatile int is_ready;

MODULE_CODE __attribute__((noinline)) int sample_strong(int x) { return x * 40503 + sample_limits[x & 3]; }
MODULE_CODE __attribute__((noinline)) int sample_weak(int x) { return (x & 1) + sample_counters[5]; }
MODULE_CODE __attribute__((noinline)) static int sample_local(int x) { return x * 7919 + sample_counters[x & 7]++; }

__attribute__((noinline, cold)) int sample_complain(int x) {
  puts("the sample has refused");
  if (x > 9) exit(x);
  return puts("and has said so") + x;
}

/* A Windows compiler would put a constant one among the hashed data, where the loader must not write. */
#ifndef _WIN32
#define TABLE const
#else
#define TABLE
#endif
int (*TABLE sample_methods[])(int) = {sample_strong, sample_complain, sample_weak, sample_local};
const char *sample_names[] = {"strong method", "weak method", "method"};

MODULE_CODE int sample_pick(int n, int x) {
  switch (n) {
    case 0: return sample_strong(x) + 1;
    case 1: return sample_weak(x) + 2;
    case 2: return sample_methods[x](n) + 3;
    case 3: return sample_names[x][n] * x;
    case 4: return sample_local(x) >> 2;
    case 5: return sample_complain(x) ^ 77;
    case 6: exit(6);
    case 7: return sample_strong(x + is_ready);
  }
  return -1;
}

/* Only an application would call these two, so a linker may drop them. */
__attribute__((noinline, cold)) int sample_only_for_applications(int x, int y) {
  for (int i = 0; i < y; i++) x = (x ^ 0x5bd1e995) * 31337 + (x >> 13) - i * 0x1234567;
  return x ^ 0x7feb352d;
}

MODULE_CODE int sample_seldom_used(int x) { return sample_weak(x * 0x2545f491) * 0x9e3779b1u + sample_strong(x); }

__attribute__((constructor)) static void prepare(void) { is_ready = sample_pick(0, is_ready) + 0x600d; }
