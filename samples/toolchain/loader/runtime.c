/*
 * The C library of a freestanding sample. It is linked into the Mach-O or PE image, not into the loader, and makes
 * Linux system calls, so that the image needs no imports.
 */
#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__)
enum { SYS_WRITE = 1, SYS_EXIT_GROUP = 231 };
#elif defined(__aarch64__)
enum { SYS_WRITE = 64, SYS_EXIT_GROUP = 94 };
#elif defined(__arm__)
enum { SYS_WRITE = 4, SYS_EXIT_GROUP = 248 };
#else
enum { SYS_WRITE = 4, SYS_EXIT_GROUP = 252 };
#endif

static void system_call(uintptr_t number, uintptr_t a, uintptr_t b, uintptr_t c) {
#if defined(__x86_64__)
  __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c) : "rcx", "r11", "memory");
#elif defined(__aarch64__)
  register uint64_t x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c;
  __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2) : "memory");
#elif defined(__arm__) && defined(__APPLE__)
  /* Here r7 is the frame pointer, so the compiler will not give it up. */
  register uintptr_t r3 __asm__("r3") = number, r0 __asm__("r0") = a, r1 __asm__("r1") = b, r2 __asm__("r2") = c;
  __asm__ volatile("push {r7}\n mov r7, r3\n svc 0\n pop {r7}" : "+r"(r0) : "r"(r3), "r"(r1), "r"(r2) : "memory");
#elif defined(__arm__)
  register uintptr_t r7 __asm__("r7") = number, r0 __asm__("r0") = a, r1 __asm__("r1") = b, r2 __asm__("r2") = c;
  __asm__ volatile("svc 0" : "+r"(r0) : "r"(r7), "r"(r1), "r"(r2) : "memory");
#else
  __asm__ volatile("int $0x80" : "+a"(number) : "b"(a), "c"(b), "d"(c) : "memory");
#endif
}

int puts(const char *line) {
  size_t length = 0;
  while (line[length]) length++;
  system_call(SYS_WRITE, 1, (uintptr_t)line, length);
  system_call(SYS_WRITE, 1, (uintptr_t) "\n", 1);
  return 0;
}

void exit(int status) {
  for (;;) system_call(SYS_EXIT_GROUP, (uintptr_t)status, 0, 0);
}

#if defined(__arm__) && defined(__APPLE__)
/* ARMv7 cannot divide, and without optimisation clang calls this even to halve a number. */
unsigned __udivsi3(volatile unsigned dividend, unsigned divisor) {
  unsigned quotient = 0;
  for (; dividend >= divisor; dividend -= divisor) quotient++;
  return quotient;
}
#endif

/* What stack protectors refer to. */
#ifdef _MSC_VER
uintptr_t __security_cookie = 0x2b992ddf;
__attribute__((no_stack_protector)) void __fastcall __security_check_cookie(uintptr_t cookie) { (void)cookie; }
#else
uintptr_t __stack_chk_guard = 0x2b992ddf;
void __stack_chk_fail(void) { exit(98); }
#endif

/* On Windows the program runs its own constructors. On Apple's systems the loader does. */
#ifdef _WIN32
typedef void (*constructor)(void);
int main(void);

#ifdef _MSC_VER
__attribute__((section(".CRT$XCA"))) const constructor constructors_start[1] = {0};
__attribute__((section(".CRT$XCZ"))) const constructor constructors_end[1] = {0};

int sample_start(void) {
  for (const constructor *volatile at = constructors_start; at != constructors_end; at++)
    if (*at) (*at)();
  exit(main());
  return 0;
}
#else
extern constructor __CTOR_LIST__[];

/* gcc makes main call this first. As MinGW's does, it runs the list from its end. The first word is no constructor. */
void __main(void) {
  size_t count = 0;
  while (__CTOR_LIST__[count + 1]) count++;
  while (count > 0) __CTOR_LIST__[count--]();
}

int sample_start(void) {
  exit(main());
  return 0;
}
#endif
#endif
