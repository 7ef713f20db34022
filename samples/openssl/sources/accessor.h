/*
 * Defines the function ACCESSOR, for start.c and end.c. Choose its kind with SAMPLE_ACCESSOR_MARKER, _TAG, _PC or
 * _NULL. The default is the real module's choice, but a marker where the real one would return null.
 */
#include "program_counter.h"

/* The real module's own switch. */
#ifdef FIPS_REF_POINT_IS_CROSS_COMPILER_AWARE
#define SAMPLE_ACCESSOR_MARKER
#endif

#if !defined(SAMPLE_ACCESSOR_MARKER) && !defined(SAMPLE_ACCESSOR_TAG) && !defined(SAMPLE_ACCESSOR_PC) && \
    !defined(SAMPLE_ACCESSOR_NULL)
#if defined(_MSC_VER)
#define SAMPLE_ACCESSOR_TAG
#elif defined(__APPLE__) || defined(__ANDROID__)
#define SAMPLE_ACCESSOR_MARKER
#elif defined(__x86_64__) || defined(__i386__) || defined(__powerpc64__) || defined(__sparc__) || defined(__s390__)
#define SAMPLE_ACCESSOR_PC
#else
#define SAMPLE_ACCESSOR_MARKER
#endif
#endif

#ifdef __thumb__
#define CODE_ADDRESS(symbol) ((const void *)((uintptr_t)(symbol) & ~(uintptr_t)1))
#else
#define CODE_ADDRESS(symbol) ((const void *)(uintptr_t)(symbol))
#endif

#if defined(SAMPLE_ACCESSOR_MARKER)

static uintptr_t MARKER(void) {
  uintptr_t pc;
  READ_PC(pc);
  return pc;
}

const void *ACCESSOR(void) { return CODE_ADDRESS(MARKER); }

#elif defined(SAMPLE_ACCESSOR_TAG)

#define QUOTE(text) #text
#define EXPAND_AND_QUOTE(text) QUOTE(text)
#define TAG_NAME EXPAND_AND_QUOTE(__USER_LABEL_PREFIX__) EXPAND_AND_QUOTE(MARKER)

/* In assembly, because clang will not put a constant in an executable section. */
__asm__(".section " TAG_SECTION ",\"xr\"\n.balign 4\n.globl " TAG_NAME "\n" TAG_NAME ": .long " TAG_WORDS "\n.text");
extern const unsigned int MARKER[4];

const void *ACCESSOR(void) { return CODE_ADDRESS(MARKER); }

#elif defined(SAMPLE_ACCESSOR_PC)

#ifdef SAMPLE_NO_INLINE
__attribute__((noinline))
#endif
static uintptr_t program_counter(void) {
  uintptr_t pc;
  READ_PC(pc);
  return pc;
}

const void *ACCESSOR(void) { return (const void *)program_counter(); }

#else

const void *ACCESSOR(void) { return NULL; }

#endif
