/* CiscoSSL's check, in a Windows program. It has the markers of OpenSSL's module, and does not use them. */
#include <string.h>
#include <windows.h>

#include "../../openssl/sources/hmac.c"
#include "report.h"

#ifndef VERSION
#define VERSION "7.2"
#endif

const unsigned int FIPS_rodata_start[4] = {0x46495053, 0x5f726f64, 0x6174615f, 0x73746172};
const unsigned int FIPS_rodata_end[4] = {0x46495053, 0x5f726f64, 0x6174615f, 0x656e645b};
const char version[] = "CiscoSSL FOM " VERSION;
__attribute__((section("fsig"))) const unsigned char slot[DIGEST_SIZE] = "its digest goes here";

static void add_section(struct sha1 *hash, const unsigned char *file, const char *name) {
  const IMAGE_NT_HEADERS *headers = (const void *)(file + ((const IMAGE_DOS_HEADER *)file)->e_lfanew);
  const IMAGE_SECTION_HEADER *section = IMAGE_FIRST_SECTION(headers);
  while (strcmp((const char *)section->Name, name) != 0) section++;
  sample_hmac_add(hash, file + section->PointerToRawData, section->SizeOfRawData);
}

int main(int count, char **words) {
  static const char key[] = "etaonrishdlcupfm";
  unsigned char digest[DIGEST_SIZE];
  struct sha1 hash;
  size_t size;
  const unsigned char *file = read_file(words[0], &size);
  sample_hmac_begin(&hash, key);
  add_section(&hash, file, ".text");
  add_section(&hash, file, ".rdata");
  sample_hmac_end(&hash, key, digest);
  return !report(digest, slot, DIGEST_SIZE);
}
