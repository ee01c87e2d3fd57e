/* Four neighbouring floats of one vector. */
#ifndef UDFAST_LANES_QUADS_H
#define UDFAST_LANES_QUADS_H

#include "lanes.h"

#if defined(LANES_X86)

typedef __m128 quad;
#define load_quad _mm_loadu_ps
#define quad_of _mm_setr_ps
#define add_quads _mm_add_ps
#define sub_quads _mm_sub_ps
#define mul_quads _mm_mul_ps
PRIMITIVE quad swap_neighbours(quad a) { return _mm_shuffle_ps(a, a, 0xB1); }
PRIMITIVE quad swap_pairs(quad a) { return _mm_shuffle_ps(a, a, 0x4E); }
#define sign_bits(a) ((unsigned)_mm_movemask_ps(a))
#define with_signs(size, a) _mm_or_ps(size, _mm_and_ps(a, _mm_set1_ps(-0.0f)))

#elif defined(LANES_NEON)

typedef float32x4_t quad;
#define load_quad vld1q_f32
PRIMITIVE quad quad_of(float a, float b, float c, float d) {
    const float values[4] = {a, b, c, d};
    return vld1q_f32(values);
}
#define add_quads vaddq_f32
#define sub_quads vsubq_f32
#define mul_quads vmulq_f32
#define swap_neighbours vrev64q_f32
PRIMITIVE quad swap_pairs(quad a) { return vextq_f32(a, a, 2); }
PRIMITIVE unsigned sign_bits(quad a) {
    const int32_t places[4] = {0, 1, 2, 3};
    return vaddvq_u32(vshlq_u32(vshrq_n_u32(vreinterpretq_u32_f32(a), 31), vld1q_s32(places)));
}
#define with_signs(size, a) vbslq_f32(vdupq_n_u32(0x80000000u), a, size)

#else

#include <math.h>

typedef struct { float v[4]; } quad;
PRIMITIVE quad quad_of(float a, float b, float c, float d) {
    quad result = {{a, b, c, d}};
    return result;
}
#define EACH(value) \
    quad result; for (int i = 0; i < 4; i++) result.v[i] = (value); return result
PRIMITIVE quad load_quad(const float *from) { EACH(from[i]); }
PRIMITIVE quad add_quads(quad a, quad b) { EACH(a.v[i] + b.v[i]); }
PRIMITIVE quad sub_quads(quad a, quad b) { EACH(a.v[i] - b.v[i]); }
PRIMITIVE quad mul_quads(quad a, quad b) { EACH(a.v[i] * b.v[i]); }
PRIMITIVE quad swap_neighbours(quad a) { EACH(a.v[i ^ 1]); }
PRIMITIVE quad swap_pairs(quad a) { EACH(a.v[i ^ 2]); }
PRIMITIVE quad with_signs(quad size, quad a) { EACH(copysignf(size.v[i], a.v[i])); }
PRIMITIVE unsigned sign_bits(quad a) {
    unsigned bits = 0;
    for (int i = 0; i < 4; i++) bits |= (unsigned)(signbit(a.v[i]) != 0) << i;
    return bits;
}

#endif

#endif
