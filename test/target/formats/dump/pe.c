/*
 * dump.exe DLL BASE MOVE NAMES: loads the DLL, and prints what elf.c does. If MOVE is 1, the DLL's preferred BASE is
 * reserved first, so that the loader must put it elsewhere.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

int main(int count, char **arguments) {
  unsigned long long preferred = strtoull(arguments[2], NULL, 16);
  if (arguments[3][0] == '1') VirtualAlloc((void *)preferred, 1, MEM_RESERVE, PAGE_NOACCESS);
  HMODULE module = LoadLibraryA(arguments[1]);
  if (!module) return 1;

  const unsigned char *base = (const unsigned char *)module;
  IMAGE_NT_HEADERS *headers = (IMAGE_NT_HEADERS *)(base + ((IMAGE_DOS_HEADER *)base)->e_lfanew);
  IMAGE_SECTION_HEADER *section = IMAGE_FIRST_SECTION(headers);
  printf("bias %llx\n", (unsigned long long)base - preferred);
  for (int left = headers->FileHeader.NumberOfSections; left > 0; left--, section++) {
    printf("memory %llx ", preferred + section->VirtualAddress);
    for (DWORD at = 0; at < section->Misc.VirtualSize; at++) {
      putchar("0123456789abcdef"[base[section->VirtualAddress + at] >> 4]);
      putchar("0123456789abcdef"[base[section->VirtualAddress + at] & 15]);
    }
    printf("\n");
  }
  for (char *name = strtok(arguments[4], ":"); name; name = strtok(NULL, ":"))
    printf("name %s %llx\n", name, (unsigned long long)GetProcAddress(module, name));
  return 0;
}
