/* Runs the self-test of each loaded library that it is given, prints the verdicts, and waits for its input to end. */
#include <dlfcn.h>
#include <stdio.h>

#ifdef CALLS_STUB
void FINGERPRINT_premain(void);
#endif

int main(int count, char **names) {
  unsigned char digest[20];
#ifdef CALLS_STUB
  FINGERPRINT_premain();
#endif
#ifdef OPENS_FIRST
  /* As Android's System.loadLibrary does. */
  dlopen(names[1], RTLD_NOW | RTLD_LOCAL);
#endif
  for (int i = 1; i < count; i++) {
    int (*self_test)(unsigned char *) = dlsym(dlopen(names[i], RTLD_LAZY | RTLD_NOLOAD), "sample_self_test");
    puts(self_test(digest) ? "pass" : "fail");
  }
  fflush(stdout);
  getchar();
  return 0;
}
