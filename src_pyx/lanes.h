/* Picks the instruction set for lanes_shorts.h and lanes_reals.h from the compiler's flags. */
#ifndef UDFAST_LANES_H
#define UDFAST_LANES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(UDFAST_PLAIN_C) /* the fallback, on request, so that it can be tested anywhere */
#elif defined(__AVX2__)
#define LANES_AVX2
#define LANES_X86
#include <immintrin.h>
#elif defined(__SSE2__) || defined(_M_X64)
#define LANES_SSE2
#define LANES_X86
#include <emmintrin.h>
#elif defined(__aarch64__) || defined(_M_ARM64)
#define LANES_NEON
#include <arm_neon.h>
#endif

#ifdef _MSC_VER
#define PRIMITIVE static __forceinline
#else
#define PRIMITIVE static inline __attribute__((always_inline))
#endif

/* (x + ROUNDER) - ROUNDER is x rounded to an integer, for |x| < 2^51. */
#define ROUNDER 6755399441055744.0

PRIMITIVE void prefetch(const void *address) {
#if defined(__GNUC__)
    __builtin_prefetch(address);
#elif defined(LANES_X86)
    _mm_prefetch((const char *)address, _MM_HINT_T0);
#else
    (void)address;
#endif
}

#endif
