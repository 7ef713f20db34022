/* The tables that dyld reads, as far as lld and Apple's linker write them. */
#include <string.h>

#include "macho.h"

/* What every import is bound to. The samples call none. */
#define IMPORT_ADDRESS 0x7ead0000
#define NO_CHAIN 0xffff
#define DYLD_CHAINED_PTR_64 2
#define DYLD_CHAINED_PTR_64_OFFSET 6

static uint64_t uleb(const uint8_t **at) {
  uint64_t value = 0;
  for (unsigned shift = 0;; shift += 7) {
    uint8_t byte = *(*at)++;
    value |= (uint64_t)(byte & 127) << shift;
    if (byte < 128) return value;
  }
}

void apply_rebases(const struct macho *image, const uint8_t *opcodes, size_t size) {
  size_t word = image->pointer_size;
  uint8_t *at = NULL;

  for (const uint8_t *end = opcodes + size; opcodes < end && *opcodes;) {
    unsigned opcode = *opcodes >> 4, immediate = *opcodes & 15;
    uint64_t count = 0, skip = 0;
    opcodes++;
    switch (opcode) {
      case 1: break; /* the type, always a pointer or an absolute address in code */
      case 2: at = image->segments[immediate] + uleb(&opcodes); break;
      case 3: at += uleb(&opcodes); break;
      case 4: at += immediate * word; break;
      case 5: count = immediate; break;
      case 6: count = uleb(&opcodes); break;
      case 7: count = 1, skip = uleb(&opcodes); break;
      case 8: count = uleb(&opcodes), skip = uleb(&opcodes); break;
      default: fail("unknown rebase opcode");
    }
    for (; count > 0; count--, at += word + skip) put(at, word, get(at, word) + image->slide);
  }
}

void apply_binds(const struct macho *image, const uint8_t *opcodes, size_t size) {
  size_t word = image->pointer_size;
  uint8_t *at = NULL;

  for (const uint8_t *end = opcodes + size; opcodes < end;) {
    unsigned opcode = *opcodes >> 4, immediate = *opcodes & 15;
    uint64_t count = 0, skip = 0;
    opcodes++;
    switch (opcode) {
      case 0: break; /* the end of the table, or of one lazy bind */
      case 1: case 3: case 5: break; /* the library and the type */
      case 4: opcodes += strlen((const char *)opcodes) + 1; break;
      case 7: at = image->segments[immediate] + uleb(&opcodes); break;
      case 8: at += uleb(&opcodes); break;
      case 9: count = 1; break;
      case 10: count = 1, skip = uleb(&opcodes); break;
      case 11: count = 1, skip = immediate * word; break;
      case 12: count = uleb(&opcodes), skip = uleb(&opcodes); break;
      default: fail("unknown bind opcode");
    }
    for (; count > 0; count--, at += word + skip) put(at, word, IMPORT_ADDRESS);
  }
}

/* Each pointer holds a bind flag (bit 63), the distance to the next in words of 4 bytes (51-62) and a target (0-35). */
static void apply_chain(uint8_t *at, uint64_t origin) {
  for (uint64_t next = 1; next != 0; at += 4 * next) {
    uint64_t pointer = U64(at);
    next = pointer >> 51 & 0xfff;
    put(at, 8, pointer >> 63 ? IMPORT_ADDRESS : (pointer & 0xfffffffff) + origin);
  }
}

void apply_chained_fixups(const struct macho *image, const uint8_t *fixups) {
  const uint8_t *table = fixups + U32(fixups + 4);

  for (uint32_t segment = 0; segment < U32(table); segment++) {
    const uint8_t *starts = table + U32(table + 4 + 4 * segment);
    if (starts == table) continue;
    unsigned format = U16(starts + 6);
    if (format != DYLD_CHAINED_PTR_64 && format != DYLD_CHAINED_PTR_64_OFFSET) fail("unknown chained pointer format");
    uint64_t origin = format == DYLD_CHAINED_PTR_64 ? image->slide : (uintptr_t)image->header;
    for (unsigned page = 0; page < U16(starts + 20); page++) {
      unsigned first = U16(starts + 22 + 2 * page);
      if (first != NO_CHAIN) apply_chain(image->segments[segment] + page * U16(starts + 4) + first, origin);
    }
  }
}

uint8_t *find_export(const struct macho *image, const uint8_t *trie, const char *name) {
  const uint8_t *at = trie;

  while (*name) {
    uint64_t terminal_size = uleb(&at), child;
    const char *edge;
    at += terminal_size;
    for (unsigned left = *at++;; left--) {
      if (left == 0) fail("main is not exported");
      edge = (const char *)at;
      at += strlen(edge) + 1;
      child = uleb(&at);
      if (strncmp(name, edge, strlen(edge)) == 0) break;
    }
    name += strlen(edge);
    at = trie + child;
  }
  uleb(&at); /* the terminal's size */
  uleb(&at); /* its flags */
  return image->header + uleb(&at);
}
