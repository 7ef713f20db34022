/* Module code and data that an optimising compiler puts in sections of their own, outside the ranges. */

__attribute__((cold, noinline)) const char *sample_cold_function(int code) {
  return code ? "a string literal that nothing protects" : "another such literal";
}
