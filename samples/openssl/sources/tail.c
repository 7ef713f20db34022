/* An unused function whose instructions are also the last ones of a function that is kept. */

int sample_only_a_tail(void) { return 0x1357; }

__attribute__((used, retain)) int sample_has_that_tail(volatile int *flag) {
  *flag = 0;
  __asm__ volatile("");
  return 0x1357;
}
