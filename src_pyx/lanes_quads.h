/* Four neighbouring floats of each of QUAD_ROWS vectors, which lie `gap` items apart in memory.
 *
 * store_signs writes, for each vector, the first `count` of the 16 signs of a, b, c and d, as +-1.
 */
#ifndef UDFAST_LANES_QUADS_H
#define UDFAST_LANES_QUADS_H

#include "lanes.h"

#if defined(LANES_AVX2)

#define QUAD_ROWS 2
typedef __m256 quad;
#define FLOATS(name) _mm256_##name##_ps
PRIMITIVE quad load_quad(const float *from, ptrdiff_t gap) {
    quad first = _mm256_castps128_ps256(_mm_loadu_ps(from));
    return _mm256_insertf128_ps(first, _mm_loadu_ps(from + gap), 1);
}
#define quad_of(a, b, c, d) _mm256_setr_ps(a, b, c, d, a, b, c, d)
#define pack_quads(a, b) _mm256_packs_epi32(_mm256_castps_si256(a), _mm256_castps_si256(b))

#elif defined(LANES_SSE2)

#define QUAD_ROWS 1
typedef __m128 quad;
#define FLOATS(name) _mm_##name##_ps
#define load_quad(from, gap) ((void)(gap), _mm_loadu_ps(from))
#define quad_of _mm_setr_ps
#define pack_quads(a, b) _mm_packs_epi32(_mm_castps_si128(a), _mm_castps_si128(b))

#endif

#if defined(LANES_X86)

#define add_quads FLOATS(add)
#define sub_quads FLOATS(sub)
#define mul_quads FLOATS(mul)
PRIMITIVE quad swap_neighbours(quad a) { return FLOATS(shuffle)(a, a, 0xB1); }
PRIMITIVE quad swap_pairs(quad a) { return FLOATS(shuffle)(a, a, 0x4E); }
#define with_signs(size, a) FLOATS(or)(size, FLOATS(and)(a, FLOATS(set1)(-0.0f)))

PRIMITIVE void store_bytes(__m128i bytes, int8_t *x, int count) {
    if (count == 14) { /* two overlapping halves: compilers would go through the stack */
        _mm_storel_epi64((__m128i *)x, bytes);
        _mm_storel_epi64((__m128i *)(x + 6), _mm_srli_si128(bytes, 6));
    } else {
        memcpy(x, &bytes, count);
    }
}

/* Saturating packs keep the sign of a float's bits. */
PRIMITIVE void store_signs(quad a, quad b, quad c, quad d, int8_t *x, ptrdiff_t gap, int count) {
#ifdef LANES_AVX2
    __m256i bytes = _mm256_packs_epi16(pack_quads(a, b), pack_quads(c, d));
    bytes = _mm256_or_si256(_mm256_cmpgt_epi8(_mm256_setzero_si256(), bytes), _mm256_set1_epi8(1));
    store_bytes(_mm256_castsi256_si128(bytes), x, count);
    store_bytes(_mm256_extracti128_si256(bytes, 1), x + gap, count);
#else
    __m128i bytes = _mm_packs_epi16(pack_quads(a, b), pack_quads(c, d));
    bytes = _mm_or_si128(_mm_cmpgt_epi8(_mm_setzero_si128(), bytes), _mm_set1_epi8(1));
    store_bytes(bytes, x, count);
    (void)gap;
#endif
}

#elif defined(LANES_NEON)

#define QUAD_ROWS 1
typedef float32x4_t quad;
#define load_quad(from, gap) ((void)(gap), vld1q_f32(from))
PRIMITIVE quad quad_of(float a, float b, float c, float d) {
    const float values[4] = {a, b, c, d};
    return vld1q_f32(values);
}
#define add_quads vaddq_f32
#define sub_quads vsubq_f32
#define mul_quads vmulq_f32
#define swap_neighbours vrev64q_f32
PRIMITIVE quad swap_pairs(quad a) { return vextq_f32(a, a, 2); }
#define with_signs(size, a) vbslq_f32(vdupq_n_u32(0x80000000u), a, size)

#define top_halves(a, b) \
    vreinterpretq_s8_s16(vuzp2q_s16(vreinterpretq_s16_f32(a), vreinterpretq_s16_f32(b)))
PRIMITIVE void store_signs(quad a, quad b, quad c, quad d, int8_t *x, ptrdiff_t gap, int count) {
    int8x16_t bytes = vuzp2q_s8(top_halves(a, b), top_halves(c, d));
    bytes = vorrq_s8(vshrq_n_s8(bytes, 7), vdupq_n_s8(1));
    memcpy(x, &bytes, count);
    (void)gap;
}

#else

#include <math.h>

#define QUAD_ROWS 1
typedef struct { float v[4]; } quad;
PRIMITIVE quad quad_of(float a, float b, float c, float d) {
    quad result = {{a, b, c, d}};
    return result;
}
#define EACH(value) \
    quad result; for (int i = 0; i < 4; i++) result.v[i] = (value); return result
PRIMITIVE quad load_quad(const float *from, ptrdiff_t gap) { (void)gap; EACH(from[i]); }
PRIMITIVE quad add_quads(quad a, quad b) { EACH(a.v[i] + b.v[i]); }
PRIMITIVE quad sub_quads(quad a, quad b) { EACH(a.v[i] - b.v[i]); }
PRIMITIVE quad mul_quads(quad a, quad b) { EACH(a.v[i] * b.v[i]); }
PRIMITIVE quad swap_neighbours(quad a) { EACH(a.v[i ^ 1]); }
PRIMITIVE quad swap_pairs(quad a) { EACH(a.v[i ^ 2]); }
PRIMITIVE quad with_signs(quad size, quad a) { EACH(copysignf(size.v[i], a.v[i])); }
PRIMITIVE void store_signs(quad a, quad b, quad c, quad d, int8_t *x, ptrdiff_t gap, int count) {
    const quad all[4] = {a, b, c, d};
    for (int i = 0; i < count; i++) x[i] = signbit(all[i / 4].v[i % 4]) ? -1 : 1;
    (void)gap;
}

#endif

#endif
