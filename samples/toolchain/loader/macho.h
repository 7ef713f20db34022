/* A mapped Mach-O image, as macho.c hands it to macho_linkedit.c. */
#include "loader.h"

#define MAX_SEGMENTS 8

struct macho {
  size_t pointer_size;
  uint8_t *header;                 /* in memory */
  uint64_t slide;                  /* the address in memory less the address in the file */
  uint8_t *segments[MAX_SEGMENTS]; /* in memory, in the order of their commands */
};

void apply_rebases(const struct macho *image, const uint8_t *opcodes, size_t size);
void apply_binds(const struct macho *image, const uint8_t *opcodes, size_t size);
void apply_chained_fixups(const struct macho *image, const uint8_t *fixups);
uint8_t *find_export(const struct macho *image, const uint8_t *trie, const char *name);
