/*
 * The real modules' checks of their bounds: each failure prints the addresses and never returns. NAMED_ASSERTIONS gives
 * AWS-LC's form. FUNCTION_PLACE and TABLE_PLACE are attributes that may take a function or a table out of the module.
 */
#ifndef FUNCTION_PLACE
#define FUNCTION_PLACE
#endif
#ifndef TABLE_PLACE
#define TABLE_PLACE
#endif

void print_failure(const char *format, ...);
__attribute__((noreturn)) void give_up(void);

APART FUNCTION_PLACE int sample_sign(int value) { return 3 * value + 1; }
static const TABLE_PLACE uint16_t sample_primes[] = {2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59};

static void assert_within(const void *start, const void *symbol, const char *name, const void *end) {
  if (is_within(start, (uintptr_t)symbol, end)) return;
#ifdef NAMED_ASSERTIONS
  print_failure("FIPS module doesn't span expected symbol (%s). Expected %p <= %p < %p\n", name, start, symbol, end);
#else
  (void)name;
  print_failure("FIPS module doesn't span expected symbol. Expected %p <= %p < %p\n", start, symbol, end);
#endif
  give_up();
}

#ifdef NAMED_ASSERTIONS
#ifndef OUTSIDER
#define OUTSIDER print_hex
#endif
static void assert_outside(const void *start, const void *symbol, const char *name, const void *end) {
  if ((uintptr_t)symbol <= (uintptr_t)start || (uintptr_t)symbol > (uintptr_t)end) return;
  print_failure("FIPS module spans unexpected symbol (%s), expected %p < %p || %p > %p\n", name, symbol, start, symbol, end);
  give_up();
}
#endif

INLINED void assert_bounds(const uint8_t *start, const uint8_t *end) {
  assert_within(start, (const void *)compress, "compress", end);
  assert_within(start, (const void *)finish, "finish", end);
  assert_within(start, (const void *)sample_sign, "sample_sign", end);
#ifdef NAMED_ASSERTIONS
  assert_outside(start, (const void *)OUTSIDER, "outsider", end);
#endif
#ifdef SHARED_RULE
  start = BORINGSSL_bcm_rodata_start;
  end = BORINGSSL_bcm_rodata_end;
#endif
  assert_within(start, initial_256, "initial_256", end);
  assert_within(start, sample_primes, "sample_primes", end);
}
