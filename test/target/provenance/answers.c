/* Built with -Dmain=self_test_main: runs the sample's own main, and then prints what variety.c's functions answer. */
#undef main

int self_test_main(void);
int sample_pick(int n, int x);
int puts(const char *line);

int main(void) {
  static const int QUESTIONS[][2] = {{0, 1}, {1, 3}, {2, 0}, {2, 2}, {2, 3}, {3, 1}, {4, 5}, {4, 5}, {7, 2}};
  char line[100] = "answers ", *at = line + 8;
  int status = self_test_main();

  for (unsigned i = 0; i < sizeof QUESTIONS / sizeof *QUESTIONS; i++) {
    unsigned answer = (unsigned)sample_pick(QUESTIONS[i][0], QUESTIONS[i][1]);
    for (int shift = 28; shift >= 0; shift -= 4) *at++ = "0123456789abcdef"[answer >> shift & 15];
  }
  puts(line);
  return status;
}
