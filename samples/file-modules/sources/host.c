/* Loads a stand-in, and runs its check. */
#include <dlfcn.h>
#include <stdio.h>

int main(int count, char **words) {
  void *library = count == 2 ? dlopen(words[1], RTLD_NOW) : NULL;
  if (library) return !((int (*)(void))dlsym(library, "sample_check"))();
  fprintf(stderr, "%s\n", dlerror());
  return 3;
}
