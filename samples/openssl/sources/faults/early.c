/* A constructor that enters FIPS mode, as a global C++ object may. It ends the program with 3 if that fails. */
int sample_self_test(unsigned char digest[20]);
void exit(int status);

__attribute__((__constructor__)) static void enter_early(void) {
  unsigned char digest[20];
  if (!sample_self_test(digest)) exit(3);
}
