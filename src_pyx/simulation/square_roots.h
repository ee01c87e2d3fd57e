/* Compilers leave a loop of sqrtf scalar, since each call may set errno. Every instruction set
 * rounds a square root exactly, so all give the same bits. */
#ifndef UDFAST_SQUARE_ROOTS_H
#define UDFAST_SQUARE_ROOTS_H

#include <math.h>

#include "../simd/lanes.h"

/* In place; count is a multiple of 8. */
PRIMITIVE void take_square_roots(float *values, int count) {
#if defined(LANES_AVX2)
    for (int i = 0; i < count; i += 8)
        _mm256_storeu_ps(values + i, _mm256_sqrt_ps(_mm256_loadu_ps(values + i)));
#elif defined(LANES_SSE2)
    for (int i = 0; i < count; i += 4)
        _mm_storeu_ps(values + i, _mm_sqrt_ps(_mm_loadu_ps(values + i)));
#elif defined(LANES_NEON)
    for (int i = 0; i < count; i += 4) vst1q_f32(values + i, vsqrtq_f32(vld1q_f32(values + i)));
#else
    for (int i = 0; i < count; i++) values[i] = sqrtf(values[i]);
#endif
}

#endif
