/* The other ways to run a stub that is no constructor itself. A macro chooses one. */
void FINGERPRINT_premain(void);

#if defined(BY_CONSTRUCTOR)
__attribute__((__constructor__)) static void start(void) { FINGERPRINT_premain(); }
#elif defined(BY_LIST)
__attribute__((used, section(BY_LIST))) static void (*listed)(void) = FINGERPRINT_premain;
#else
/* For a link with --wrap=main. */
int __real_main(void);

int __wrap_main(void) {
#ifdef BY_POINTER
  void (*volatile start)(void) = FINGERPRINT_premain;
  start();
#else
  FINGERPRINT_premain();
#endif
  return __real_main();
}
#endif
