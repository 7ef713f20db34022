/*
 * Preloaded into a program, this stops it once the dynamic loader has relocated everything, before any other
 * constructor. For the library $DUMP_LIBRARY, or else the program, it prints the load bias, the memory of each segment,
 * and what the loader finds for each name in $DUMP_NAMES.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *library, *names;

static int print_image(struct dl_phdr_info *info, size_t size, void *unused) {
  /* The program comes first. */
  if (library && strcmp(info->dlpi_name, library) != 0) return 0;
  printf("bias %lx\n", (unsigned long)info->dlpi_addr);
  for (const ElfW(Phdr) *header = info->dlpi_phdr; header < info->dlpi_phdr + info->dlpi_phnum; header++) {
    const unsigned char *bytes = (const unsigned char *)(info->dlpi_addr + header->p_vaddr);
    if (header->p_type != PT_LOAD) continue;
    printf("memory %lx ", (unsigned long)header->p_vaddr);
    for (size_t at = 0; at < header->p_memsz; at++) printf("%02x", bytes[at]);
    printf("\n");
  }
  return 1;
}

/* This runs before glibc's own constructor, so getenv does not work yet. musl passes no arguments. */
static const char *variable(char **environment, const char *prefix) {
#ifndef __GLIBC__
  environment = environ;
#endif
  for (; *environment; environment++)
    if (strncmp(*environment, prefix, strlen(prefix)) == 0) return *environment + strlen(prefix);
  return NULL;
}

__attribute__((constructor)) static void dump(int count, char **arguments, char **environment) {
  library = variable(environment, "DUMP_LIBRARY=");
  names = variable(environment, "DUMP_NAMES=");
  dl_iterate_phdr(print_image, NULL);
  for (char *name = strtok(strdup(names), ":"); name; name = strtok(NULL, ":"))
    printf("name %s %lx\n", name, (unsigned long)dlsym(RTLD_DEFAULT, name));
  fflush(stdout);
  _exit(0);
}
