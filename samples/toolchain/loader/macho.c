/* Maps this CPU's slice of a Mach-O file away from its linked address, fixes it up and runs its constructors. */
#include "macho.h"

#include <string.h>

#define FAT_MAGIC 0xcafebabe
#define FAT_MAGIC_64 0xcafebabf
#define MH_MAGIC_64 0xfeedfacf
#define MH_PIE 0x200000
#define MH_EXECUTE 2
#ifdef __aarch64__
#define THIS_CPU 0x0100000c
#elif defined(__arm__)
#define THIS_CPU 12
#elif defined(__i386__)
#define THIS_CPU 7
#else
#define THIS_CPU 0x01000007
#endif

#define LC_SEGMENT 0x1
#define LC_ROUTINES 0x11
#define LC_SEGMENT_64 0x19
#define LC_ROUTINES_64 0x1a
#define LC_DYLD_INFO_ONLY 0x80000022
#define LC_MAIN 0x80000028
#define LC_DYLD_EXPORTS_TRIE 0x80000033
#define LC_DYLD_CHAINED_FIXUPS 0x80000034
enum { S_MOD_INIT_FUNC_POINTERS = 0x9, S_INIT_FUNC_OFFSETS = 0x16 };

#define BIG32(at) __builtin_bswap32(U32(at))

struct segment {
  uint64_t address, size, offset, file_size;
  uint32_t access, section_count;
  const uint8_t *sections;
};

static const uint8_t *choose_slice(const uint8_t *file) {
  int wide = BIG32(file) == FAT_MAGIC_64;
  const uint8_t *arch = file + 8;

  if (!wide && BIG32(file) != FAT_MAGIC) return file;
  for (uint32_t left = BIG32(file + 4); left > 0; left--, arch += wide ? 32 : 20)
    if (BIG32(arch) == THIS_CPU) return file + BIG32(arch + (wide ? 12 : 8));
  fail("no slice for this CPU");
}

/* The command of that type that has `skip` others before it, or null. */
static const uint8_t *find_command(const uint8_t *file, uint32_t type, unsigned skip) {
  const uint8_t *command = file + (U32(file) == MH_MAGIC_64 ? 32 : 28);
  for (uint32_t left = U32(file + 16); left > 0; left--, command += U32(command + 4))
    if (U32(command) == type && skip-- == 0) return command;
  return NULL;
}

static unsigned read_segments(const uint8_t *file, size_t word, struct segment *segments) {
  const uint8_t *command;
  unsigned count = 0;

  while ((command = find_command(file, word == 8 ? LC_SEGMENT_64 : LC_SEGMENT, count))) {
    const uint8_t *words = command + 24, *rest = words + 4 * word;
    if (count == MAX_SEGMENTS) fail("too many segments");
    segments[count++] = (struct segment){get(words, word), get(words + word, word), get(words + 2 * word, word),
                                         get(words + 3 * word, word), U32(rest + 4), U32(rest + 8), rest + 16};
  }
  return count;
}

static void run_constructors(const struct macho *image, const struct segment *segment) {
  size_t word = image->pointer_size;
  const uint8_t *section = segment->sections;

  for (uint32_t left = segment->section_count; left > 0; left--, section += word == 8 ? 80 : 68) {
    const uint8_t *at = (uint8_t *)(uintptr_t)(get(section + 32, word) + image->slide), *end = at + get(section + 32 + word, word);
    uint8_t type = section[48 + 2 * word];
    if (type == S_MOD_INIT_FUNC_POINTERS)
      for (; at < end; at += word) ((entry_point)(uintptr_t)get(at, word))();
    if (type == S_INIT_FUNC_OFFSETS)
      for (; at < end; at += 4) ((entry_point)(image->header + U32(at)))();
  }
}

/* The function that the linker's -init names. */
static void run_init_routine(const struct macho *image, const uint8_t *file) {
  const uint8_t *command = find_command(file, image->pointer_size == 8 ? LC_ROUTINES_64 : LC_ROUTINES, 0);
  if (command) ((entry_point)(uintptr_t)(get(command + 8, image->pointer_size) + image->slide))();
}

static void fix_up(const struct macho *image, const uint8_t *file) {
  const uint8_t *info = find_command(file, LC_DYLD_INFO_ONLY, 0), *chained = find_command(file, LC_DYLD_CHAINED_FIXUPS, 0);
  if (chained) apply_chained_fixups(image, file + U32(chained + 8));
  if (info) apply_rebases(image, file + U32(info + 8), U32(info + 12));
  if (info) apply_binds(image, file + U32(info + 16), U32(info + 20));
  if (info) apply_binds(image, file + U32(info + 32), U32(info + 36)); /* the lazy ones, at once */
}

/* A library has no entry point, so the sample ones export the application's main. */
static uint8_t *find_main(const struct macho *image, const uint8_t *file) {
  const uint8_t *command;
  if ((command = find_command(file, LC_MAIN, 0))) return image->header + U64(command + 8);
  if ((command = find_command(file, LC_DYLD_EXPORTS_TRIE, 0))) return find_export(image, file + U32(command + 8), "_main");
  if ((command = find_command(file, LC_DYLD_INFO_ONLY, 0))) return find_export(image, file + U32(command + 40), "_main");
  fail("no entry point");
}

entry_point load_macho(const uint8_t *universal, uint64_t base) {
  const uint8_t *file = choose_slice(universal);
  struct macho image = {.pointer_size = U32(file) == MH_MAGIC_64 ? 8 : 4};
  struct segment segments[MAX_SEGMENTS];
  unsigned count = read_segments(file, image.pointer_size, segments);
  unsigned first = segments[0].file_size == 0; /* skips __PAGEZERO */
  uint64_t linked = segments[first].address;

  if (base == PREFERRED_BASE || (U32(file + 12) == MH_EXECUTE && !(U32(file + 24) & MH_PIE))) base = linked;
  image.header = reserve(base ? base : OTHER_BASE, segments[count - 1].address + segments[count - 1].size - linked);
  image.slide = (uintptr_t)image.header - linked;
  for (unsigned i = first; i < count; i++) {
    image.segments[i] = image.header + (segments[i].address - linked);
    memcpy(image.segments[i], file + segments[i].offset, segments[i].file_size);
  }
  fix_up(&image, file);
  for (unsigned i = first; i < count; i++)
    protect(image.segments[i], segments[i].size, segments[i].access & 1, segments[i].access & 2, segments[i].access & 4);
  run_init_routine(&image, file);
  for (unsigned i = first; i < count; i++) run_constructors(&image, &segments[i]);
  return (entry_point)find_main(&image, file);
}
