/* Constructors that look like the stub, but are none: each reads a string of 40 hex digits. */
static const char commit[] = "3f786850e387550fdab836ed7e6dc881de23001b";
unsigned int FIPS_incore_fingerprint(unsigned char *digest, unsigned int size);
unsigned char commit_id[20], early_digest[20];
volatile int is_dirty;

__attribute__((constructor)) static void decode_commit(void) {
  const volatile char *digits = commit;
  for (int i = 0; i < 20; i++) commit_id[i] = (digits[2 * i] & 15) << 4 | (digits[2 * i + 1] & 15);
}

__attribute__((constructor)) static void hash_early(void) {
  is_dirty = *(const volatile char *)commit == '-';
  FIPS_incore_fingerprint(early_digest, sizeof early_digest);
}
