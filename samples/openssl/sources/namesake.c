/* A static function that only an unused one calls, so that both are dropped. app_namesake.c has its twin. */
#if defined(SAMPLE_GLOBAL_HELPER) && !defined(NAMED)
#define HELPER_LINKAGE
#else
#define HELPER_LINKAGE static
#endif

#ifndef NAMED
#define NAMED(name) sample_##name
#define KEPT
#define STEP(x) ((x) * 977 + 5)
#endif

__attribute__((noinline)) int NAMED(step)(int x) { return STEP(x); }

__attribute__((noinline)) HELPER_LINKAGE int helper(int count) {
  int sum = 0;
  for (int i = 0; i < count; i++) sum += NAMED(step)(sum ^ i);
  return sum;
}

KEPT int NAMED(entry)(int count) { return helper(count) + helper(count + 7); }
