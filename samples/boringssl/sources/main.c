/* The module tests itself before main. On Linux, an argument keeps the process alive until its input ends. */
#ifdef __linux__
#include <stdio.h>

int main(int argc, char **argv) {
  (void)argv;
  fflush(stdout);
  if (argc > 1) getchar();
  return 0;
}
#else
int main(void) { return 0; }
#endif
