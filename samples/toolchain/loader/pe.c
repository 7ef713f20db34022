/* Maps a PE image and applies its base relocations. The image's entry point runs its own constructors. */
#include <string.h>

#include "loader.h"

#define PE32_PLUS 0x20b
#define DYNAMIC_BASE 0x40
#define RELOCS_STRIPPED 1
#define RELOCATION_DIRECTORY 5
#define SECTION_HEADER_SIZE 40

enum { REL_ABSOLUTE = 0, REL_HIGHLOW = 3, REL_THUMB_MOV32 = 7, REL_DIR64 = 10 };

/* MOVW and MOVT scatter their 16 bits over two halfwords, as imm4:i:imm3:imm8. */
static uint32_t get_thumb_immediate(const uint8_t *at) {
  uint32_t first = U16(at), second = U16(at + 2);
  return (first & 15) << 12 | (first >> 10 & 1) << 11 | (second >> 12 & 7) << 8 | (second & 255);
}

static void put_thumb_immediate(uint8_t *at, uint16_t value) {
  put(at, 2, (U16(at) & 0xfbf0) | value >> 12 | (value >> 11 & 1) << 10);
  put(at + 2, 2, (U16(at + 2) & 0x8f00) | (value >> 8 & 7) << 12 | (value & 255));
}

static void relocate(uint8_t *at, unsigned type, uint64_t delta) {
  if (type == REL_HIGHLOW) {
    put(at, 4, U32(at) + delta);
  } else if (type == REL_DIR64) {
    put(at, 8, U64(at) + delta);
  } else if (type == REL_THUMB_MOV32) {
    uint32_t value = (get_thumb_immediate(at + 4) << 16 | get_thumb_immediate(at)) + delta;
    put_thumb_immediate(at, value);
    put_thumb_immediate(at + 4, value >> 16);
  } else if (type != REL_ABSOLUTE) {
    fail("unknown base relocation");
  }
}

static void relocate_all(uint8_t *image, const uint8_t *directory, uint64_t delta) {
  const uint8_t *block = image + U32(directory), *end = block + U32(directory + 4);
  for (; block < end; block += U32(block + 4))
    for (const uint8_t *entry = block + 8; entry < block + U32(block + 4); entry += 2)
      relocate(image + U32(block) + (U16(entry) & 0xfff), U16(entry) >> 12, delta);
}

entry_point load_pe(const uint8_t *file, uint64_t base) {
  const uint8_t *coff = file + U32(file + 0x3c) + 4, *optional = coff + 20;
  const uint8_t *sections = optional + U16(coff + 16), *end = sections + U16(coff + 2) * SECTION_HEADER_SIZE;
  int wide = U16(optional) == PE32_PLUS, fixed = U16(coff + 18) & RELOCS_STRIPPED;
  uint64_t preferred = wide ? U64(optional + 24) : U32(optional + 28);
  uint8_t *image;

  if (!base) base = !fixed && U16(optional + 70) & DYNAMIC_BASE ? OTHER_BASE : preferred;
  if (base == PREFERRED_BASE) base = preferred;
  if (fixed && base != preferred) fail("the image cannot move");
  image = reserve(base, U32(optional + 56));
  memcpy(image, file, U32(optional + 60));
  for (const uint8_t *section = sections; section < end; section += SECTION_HEADER_SIZE)
    memcpy(image + U32(section + 12), file + U32(section + 20), U32(section + 16));
  relocate_all(image, optional + (wide ? 112 : 96) + 8 * RELOCATION_DIRECTORY, base - preferred);
  for (const uint8_t *section = sections; section < end; section += SECTION_HEADER_SIZE) {
    uint32_t flags = U32(section + 36);
    protect(image + U32(section + 12), U32(section + 8), flags >> 30 & 1, flags >> 31, flags >> 29 & 1);
  }
  return (entry_point)(image + U32(optional + 16));
}
