/* Vectors of SHORT_LANES int16 values, which wrap on overflow.
 *
 * floor_floats and floor_doubles give floor(y / divisor), saturated. NaN and infinity give
 * INT16_MIN, and so may any value beyond int16.
 * transpose_tile turns SHORT_LANES rows of 8 values into 8 rows of SHORT_LANES values.
 */
#ifndef UDFAST_LANES_SHORTS_H
#define UDFAST_LANES_SHORTS_H

#include "lanes.h"

#if defined(LANES_AVX2)

#define SHORT_LANES 16
#define X86(name) _mm256_##name
#define X86_BITS(name) _mm256_##name##_si256
typedef __m256i shorts;

PRIMITIVE __m256i floor_8_floats(const float *y, int scaled, float divisor) {
    __m256 v = _mm256_loadu_ps(y);
    if (scaled) v = _mm256_div_ps(v, _mm256_set1_ps(divisor));
    return _mm256_cvttps_epi32(_mm256_floor_ps(v));
}
PRIMITIVE shorts floor_floats(const float *y, int scaled, float divisor) {
    shorts mixed = _mm256_packs_epi32(floor_8_floats(y, scaled, divisor),
                                      floor_8_floats(y + 8, scaled, divisor));
    return _mm256_permute4x64_epi64(mixed, 0xD8);
}
PRIMITIVE __m128i floor_4_doubles(const double *y, int scaled, double divisor) {
    __m256d v = _mm256_loadu_pd(y);
    if (scaled) v = _mm256_div_pd(v, _mm256_set1_pd(divisor));
    return _mm256_cvttpd_epi32(_mm256_floor_pd(v));
}
PRIMITIVE shorts join_halves(__m128i low, __m128i high) {
    return _mm256_inserti128_si256(_mm256_castsi128_si256(low), high, 1);
}
PRIMITIVE shorts floor_doubles(const double *y, int scaled, double divisor) {
    return join_halves(_mm_packs_epi32(floor_4_doubles(y, scaled, divisor),
                                       floor_4_doubles(y + 4, scaled, divisor)),
                       _mm_packs_epi32(floor_4_doubles(y + 8, scaled, divisor),
                                       floor_4_doubles(y + 12, scaled, divisor)));
}
PRIMITIVE shorts load_tile_row(const int16_t *row, ptrdiff_t stride) {
    return join_halves(_mm_loadu_si128((const __m128i *)row),
                       _mm_loadu_si128((const __m128i *)(row + 8 * stride)));
}

#elif defined(LANES_SSE2)

#define SHORT_LANES 8
#define X86(name) _mm_##name
#define X86_BITS(name) _mm_##name##_si128
typedef __m128i shorts;

/* SSE2 has no floor: convert, then step down where that went up. */
PRIMITIVE shorts floor_floats(const float *y, int scaled, float divisor) {
    __m128 a = _mm_loadu_ps(y), b = _mm_loadu_ps(y + 4);
    if (scaled) a = _mm_div_ps(a, _mm_set1_ps(divisor)), b = _mm_div_ps(b, _mm_set1_ps(divisor));
    __m128i whole_a = _mm_cvttps_epi32(a), whole_b = _mm_cvttps_epi32(b);
    __m128i above_a = _mm_castps_si128(_mm_cmplt_ps(a, _mm_cvtepi32_ps(whole_a)));
    __m128i above_b = _mm_castps_si128(_mm_cmplt_ps(b, _mm_cvtepi32_ps(whole_b)));
    return _mm_adds_epi16(_mm_packs_epi32(whole_a, whole_b), _mm_packs_epi32(above_a, above_b));
}
PRIMITIVE __m128i floor_2_doubles(const double *y, int scaled, double divisor) {
    __m128d v = _mm_loadu_pd(y), rounder = _mm_set1_pd(ROUNDER);
    if (scaled) v = _mm_div_pd(v, _mm_set1_pd(divisor));
    __m128d whole = _mm_sub_pd(_mm_add_pd(v, rounder), rounder);
    return _mm_cvttpd_epi32(_mm_sub_pd(whole, _mm_and_pd(_mm_cmplt_pd(v, whole), _mm_set1_pd(1))));
}
PRIMITIVE shorts floor_doubles(const double *y, int scaled, double divisor) {
    return _mm_packs_epi32(_mm_unpacklo_epi64(floor_2_doubles(y, scaled, divisor),
                                              floor_2_doubles(y + 2, scaled, divisor)),
                           _mm_unpacklo_epi64(floor_2_doubles(y + 4, scaled, divisor),
                                              floor_2_doubles(y + 6, scaled, divisor)));
}
#define load_tile_row(row, stride) load_shorts(row)

#endif

#if defined(LANES_X86)

#define load_shorts(from) X86_BITS(loadu)((const shorts *)(from))
#define store_shorts(to, a) X86_BITS(storeu)((shorts *)(to), a)
#define all_shorts(value) X86(set1_epi16)((int16_t)(value))
#define add_shorts X86(add_epi16)
#define sub_shorts X86(sub_epi16)
#define mul_shorts X86(mullo_epi16)
#define min_shorts X86(min_epi16)
#define max_shorts X86(max_epi16)
#define and_shorts X86_BITS(and)
#define or_shorts X86_BITS(or)
#define halve_shorts(a) X86(srai_epi16)(a, 1)
#define any_short_is(a, value) (X86(movemask_epi8)(X86(cmpeq_epi16)(a, all_shorts(value))) != 0)
#define zip_low(bits, a, b) X86(unpacklo_epi##bits)(a, b)
#define zip_high(bits, a, b) X86(unpackhi_epi##bits)(a, b)

#elif defined(LANES_NEON)

#define SHORT_LANES 8
typedef int16x8_t shorts;

#define load_shorts vld1q_s16
#define store_shorts vst1q_s16
#define all_shorts(value) vdupq_n_s16((int16_t)(value))
#define add_shorts vaddq_s16
#define sub_shorts vsubq_s16
#define mul_shorts vmulq_s16
#define min_shorts vminq_s16
#define max_shorts vmaxq_s16
#define and_shorts vandq_s16
#define or_shorts vorrq_s16
#define halve_shorts(a) vshrq_n_s16(a, 1)
#define any_short_is(a, value) (vmaxvq_u16(vceqq_s16(a, all_shorts(value))) != 0)
#define NEON_ZIP(half, bits, a, b) \
    vreinterpretq_s16_u##bits(     \
        vzip##half##q_u##bits(vreinterpretq_u##bits##_s16(a), vreinterpretq_u##bits##_s16(b)))
#define zip_low(bits, a, b) NEON_ZIP(1, bits, a, b)
#define zip_high(bits, a, b) NEON_ZIP(2, bits, a, b)
#define load_tile_row(row, stride) load_shorts(row)

/* NEON converts NaN to 0, so whatever is out of range is replaced first. */
PRIMITIVE int16x4_t floor_4_floats(const float *y, int scaled, float divisor) {
    float32x4_t v = vld1q_f32(y), lowest = vdupq_n_f32(INT16_MIN);
    if (scaled) v = vdivq_f32(v, vdupq_n_f32(divisor));
    return vmovn_s32(vcvtmq_s32_f32(vbslq_f32(vcaltq_f32(v, lowest), v, lowest)));
}
PRIMITIVE shorts floor_floats(const float *y, int scaled, float divisor) {
    return vcombine_s16(floor_4_floats(y, scaled, divisor), floor_4_floats(y + 4, scaled, divisor));
}
PRIMITIVE int32x2_t floor_2_doubles(const double *y, int scaled, double divisor) {
    float64x2_t v = vld1q_f64(y), lowest = vdupq_n_f64(INT16_MIN);
    if (scaled) v = vdivq_f64(v, vdupq_n_f64(divisor));
    return vmovn_s64(vcvtmq_s64_f64(vbslq_f64(vcaltq_f64(v, lowest), v, lowest)));
}
PRIMITIVE int16x4_t floor_4_doubles(const double *y, int scaled, double divisor) {
    return vmovn_s32(
        vcombine_s32(floor_2_doubles(y, scaled, divisor), floor_2_doubles(y + 2, scaled, divisor)));
}
PRIMITIVE shorts floor_doubles(const double *y, int scaled, double divisor) {
    return vcombine_s16(floor_4_doubles(y, scaled, divisor),
                        floor_4_doubles(y + 4, scaled, divisor));
}

#else /* plain C, one lane */

#include <math.h>

#define SHORT_LANES 1
typedef int16_t shorts;

#define load_shorts(from) (*(from))
#define store_shorts(to, a) (*(to) = (a))
#define all_shorts(value) ((shorts)(value))
#define add_shorts(a, b) ((shorts)((a) + (b)))
#define sub_shorts(a, b) ((shorts)((a) - (b)))
#define mul_shorts(a, b) ((shorts)((a) * (b)))
PRIMITIVE shorts min_shorts(shorts a, shorts b) { return a < b ? a : b; }
PRIMITIVE shorts max_shorts(shorts a, shorts b) { return a > b ? a : b; }
#define and_shorts(a, b) ((shorts)((a) & (b)))
#define or_shorts(a, b) ((shorts)((a) | (b)))
#define halve_shorts(a) ((shorts)((a) >> 1))
#define any_short_is(a, value) ((a) == (value))
PRIMITIVE shorts floor_one(double v) { return fabs(v) < 32768 ? (shorts)floor(v) : INT16_MIN; }
#define floor_floats(y, scaled, divisor) floor_one((float)(*(y) / (float)(divisor)))
#define floor_doubles(y, scaled, divisor) floor_one(*(y) / (divisor))

#endif

PRIMITIVE void transpose_tile(const int16_t *from, ptrdiff_t from_stride, int16_t *to,
                              ptrdiff_t to_stride) {
#if SHORT_LANES == 1
    for (int column = 0; column < 8; column++) to[column * to_stride] = from[column];
#else
#define ROW(i) load_tile_row(from + (i) * from_stride, from_stride)
#define ZIP(bits, a, b, low, high) shorts low = zip_low(bits, a, b), high = zip_high(bits, a, b)
#define ZIP_AND_STORE(a, b, i)                                  \
    store_shorts(to + (i) * to_stride, zip_low(64, a, b));      \
    store_shorts(to + ((i) + 1) * to_stride, zip_high(64, a, b))
    shorts r0 = ROW(0), r1 = ROW(1), r2 = ROW(2), r3 = ROW(3);
    shorts r4 = ROW(4), r5 = ROW(5), r6 = ROW(6), r7 = ROW(7);
    ZIP(16, r0, r1, a0, a1); ZIP(16, r2, r3, a2, a3);
    ZIP(16, r4, r5, a4, a5); ZIP(16, r6, r7, a6, a7);
    ZIP(32, a0, a2, b0, b1); ZIP(32, a1, a3, b2, b3);
    ZIP(32, a4, a6, b4, b5); ZIP(32, a5, a7, b6, b7);
    ZIP_AND_STORE(b0, b4, 0); ZIP_AND_STORE(b1, b5, 2);
    ZIP_AND_STORE(b2, b6, 4); ZIP_AND_STORE(b3, b7, 6);
#endif
}

#endif
