/*
 * Runs a freestanding Mach-O or PE sample on Linux, on the same CPU. It is a second opinion on how such files are
 * loaded, so it shares nothing with the tool. It trusts its input, which is only ever a sample.
 */
#include <stddef.h>
#include <stdint.h>

typedef int (*entry_point)(void);

/* Where an image that may move is put. No sample is linked at this address. */
#define OTHER_BASE 0x23450000
#define PREFERRED_BASE UINT64_MAX

/* Each maps the file, and returns the function to call. A `base` of 0 leaves the address to the loader. */
entry_point load_macho(const uint8_t *file, uint64_t base);
entry_point load_pe(const uint8_t *file, uint64_t base);

_Noreturn void fail(const char *why);

/* Zeroed, writable memory: at `address`, or anywhere if that is 0. */
uint8_t *reserve(uint64_t address, uint64_t size);
void protect(uint8_t *start, uint64_t size, int readable, int writable, int executable);

/* Little-endian fields of up to 8 bytes, at any alignment. */
uint64_t get(const uint8_t *at, size_t size);
void put(uint8_t *at, size_t size, uint64_t value);
#define U16(at) get(at, 2)
#define U32(at) get(at, 4)
#define U64(at) get(at, 8)
