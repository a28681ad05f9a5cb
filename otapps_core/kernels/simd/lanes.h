/* One vocabulary of vector operations, spelled for the instruction set named by OT_ISA.
 *
 * dispatch.h includes this file once per instruction set, so it has no include guard.
 * vf holds FL floats, vd holds DL doubles and vb holds BL bytes. Loads need no alignment.
 * TILE_ROWS x TILE_VECTORS is the block of dot products that fits in the registers.
 */
#undef FN
#undef TARGET
#undef FL
#undef DL
#undef BL
#undef TILE_ROWS
#undef TILE_VECTORS
#undef vf
#undef vd
#undef vb
#undef F
#undef D
#undef B
#undef f_fma
#undef f_if_less
#undef f_any_less
#undef f_from_bits
#undef f_hmin
#undef f_hsum
#undef b_set1
#undef d_fma
#undef d_hsum
#undef d_exponent
#undef f_exponent
#undef d_from_floats
#undef d_to_exponent

/* F(op), D(op) and B(op) name the lane-wise operations, as x86 spells them:
 *   F, D: loadu storeu set1 add sub mul div min max sqrt    B: min adds
 * f_if_less(a, b, x, y) is a < b ? x : y. f_from_bits rounds to integers and reads them as floats.
 * d_from_floats loads DL floats. d_to_exponent moves the low 12 bits into the exponent field.
 * f_exponent and d_exponent are floor(log2(x)), for a normal x > 0.
 */
#if OT_ISA == OT_AVX512
#define FN(name) name##_avx512
#define TARGET OT_TARGET("avx512f,avx512bw,avx512dq,avx512vl,avx2,fma")
#define FL 16
#define DL 8
#define BL 64
#define TILE_ROWS 8
#define TILE_VECTORS 3
#define vf __m512
#define vd __m512d
#define vb __m512i
#define F(op) _mm512_##op##_ps
#define D(op) _mm512_##op##_pd
#define B(op) _mm512_##op##_epu8
#define f_fma _mm512_fmadd_ps
#define f_if_less(a, b, x, y) _mm512_mask_mov_ps(y, _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), x)
#define f_any_less(a, b) (_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ) != 0)
#define f_from_bits(x) _mm512_castsi512_ps(_mm512_cvtps_epi32(x))
#define f_hmin _mm512_reduce_min_ps
#define f_hsum _mm512_reduce_add_ps
#define b_set1(x) _mm512_set1_epi8((char)(x))
#define d_fma _mm512_fmadd_pd
#define d_hsum _mm512_reduce_add_pd
#define f_exponent _mm512_getexp_ps
#define d_exponent _mm512_getexp_pd
#define d_from_floats(p) _mm512_cvtps_pd(_mm256_loadu_ps(p))
#define d_to_exponent(x) _mm512_castsi512_pd(_mm512_slli_epi64(_mm512_castpd_si512(x), 52))

#elif OT_ISA == OT_AVX2
#define FN(name) name##_avx2
#define TARGET OT_TARGET("avx2,fma")
#define FL 8
#define DL 4
#define BL 32
#define TILE_ROWS 6
#define TILE_VECTORS 2
#define vf __m256
#define vd __m256d
#define vb __m256i
#define F(op) _mm256_##op##_ps
#define D(op) _mm256_##op##_pd
#define B(op) _mm256_##op##_epu8
#define f_fma _mm256_fmadd_ps
#define f_if_less(a, b, x, y) _mm256_blendv_ps(y, x, _mm256_cmp_ps(a, b, _CMP_LT_OQ))
#define f_any_less(a, b) (_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ)) != 0)
#define f_from_bits(x) _mm256_castsi256_ps(_mm256_cvtps_epi32(x))
#define f_hmin(x) hmin_sse(_mm_min_ps(_mm256_castps256_ps128(x), _mm256_extractf128_ps(x, 1)))
#define f_hsum(x) hsum_sse(_mm_add_ps(_mm256_castps256_ps128(x), _mm256_extractf128_ps(x, 1)))
#define b_set1(x) _mm256_set1_epi8((char)(x))
#define d_fma _mm256_fmadd_pd
#define d_hsum(x) hsum_sse2(_mm_add_pd(_mm256_castpd256_pd128(x), _mm256_extractf128_pd(x, 1)))
#define f_exponent(x) \
    F(sub)(_mm256_cvtepi32_ps(_mm256_srli_epi32(_mm256_castps_si256(x), 23)), F(set1)(127.0f))
#define d_exponent(x) \
    D(sub)(D(or)(_mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(x), 52)), \
                 D(set1)(4503599627370496.0)), D(set1)(4503599627370496.0 + 1023.0))
#define d_from_floats(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define d_to_exponent(x) _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(x), 52))

#elif OT_ISA == OT_SSE2
#define FN(name) name##_baseline
#define TARGET
#define FL 4
#define DL 2
#define BL 16
#define TILE_ROWS 4
#define TILE_VECTORS 2
#define vf __m128
#define vd __m128d
#define vb __m128i
#define F(op) _mm_##op##_ps
#define D(op) _mm_##op##_pd
#define B(op) _mm_##op##_epu8
#define f_fma(a, b, c) _mm_add_ps(_mm_mul_ps(a, b), c)
#define f_if_less(a, b, x, y) \
    _mm_or_ps(_mm_and_ps(_mm_cmplt_ps(a, b), x), _mm_andnot_ps(_mm_cmplt_ps(a, b), y))
#define f_any_less(a, b) (_mm_movemask_ps(_mm_cmplt_ps(a, b)) != 0)
#define f_from_bits(x) _mm_castsi128_ps(_mm_cvtps_epi32(x))
#define f_hmin hmin_sse
#define f_hsum hsum_sse
#define b_set1(x) _mm_set1_epi8((char)(x))
#define d_fma(a, b, c) _mm_add_pd(_mm_mul_pd(a, b), c)
#define d_hsum hsum_sse2
#define f_exponent(x) \
    F(sub)(_mm_cvtepi32_ps(_mm_srli_epi32(_mm_castps_si128(x), 23)), F(set1)(127.0f))
#define d_exponent(x) \
    D(sub)(D(or)(_mm_castsi128_pd(_mm_srli_epi64(_mm_castpd_si128(x), 52)), \
                 D(set1)(4503599627370496.0)), D(set1)(4503599627370496.0 + 1023.0))
#define d_from_floats(p) _mm_cvtps_pd(_mm_castsi128_ps(_mm_loadl_epi64((const __m128i *)(p))))
#define d_to_exponent(x) _mm_castsi128_pd(_mm_slli_epi64(_mm_castpd_si128(x), 52))

INLINE float hmin_sse(__m128 x) {
    x = _mm_min_ps(x, _mm_movehl_ps(x, x));
    return _mm_cvtss_f32(_mm_min_ss(x, _mm_shuffle_ps(x, x, 1)));
}
INLINE float hsum_sse(__m128 x) {
    x = _mm_add_ps(x, _mm_movehl_ps(x, x));
    return _mm_cvtss_f32(_mm_add_ss(x, _mm_shuffle_ps(x, x, 1)));
}
INLINE double hsum_sse2(__m128d x) { return _mm_cvtsd_f64(_mm_add_sd(x, _mm_unpackhi_pd(x, x))); }

#elif OT_ISA == OT_NEON
#define FN(name) name##_baseline
#define TARGET
#define FL 4
#define DL 2
#define BL 16
#define TILE_ROWS 6
#define TILE_VECTORS 3
#define vf float32x4_t
#define vd float64x2_t
#define vb uint8x16_t
#define F(op) neon_##op(f32)
#define D(op) neon_##op(f64)
#define B(op) neon_##op(u8)
#define neon_loadu(t) vld1q_##t
#define neon_storeu(t) vst1q_##t
#define neon_set1(t) vdupq_n_##t
#define neon_add(t) vaddq_##t
#define neon_adds(t) vqaddq_##t
#define neon_sub(t) vsubq_##t
#define neon_mul(t) vmulq_##t
#define neon_div(t) vdivq_##t
#define neon_min(t) vminq_##t
#define neon_max(t) vmaxq_##t
#define neon_sqrt(t) vsqrtq_##t
#define f_fma(a, b, c) vfmaq_f32(c, a, b)
#define f_if_less(a, b, x, y) vbslq_f32(vcltq_f32(a, b), x, y)
#define f_any_less(a, b) (vmaxvq_u32(vcltq_f32(a, b)) != 0)
#define f_from_bits(x) vreinterpretq_f32_s32(vcvtnq_s32_f32(x))
#define f_hmin vminvq_f32
#define f_hsum vaddvq_f32
#define b_set1 vdupq_n_u8
#define d_fma(a, b, c) vfmaq_f64(c, a, b)
#define d_hsum vaddvq_f64
#define f_exponent(x) \
    F(sub)(vcvtq_f32_u32(vshrq_n_u32(vreinterpretq_u32_f32(x), 23)), F(set1)(127.0f))
#define d_exponent(x) \
    D(sub)(vcvtq_f64_u64(vshrq_n_u64(vreinterpretq_u64_f64(x), 52)), D(set1)(1023.0))
#define d_from_floats(p) vcvt_f64_f32(vld1_f32(p))
#define d_to_exponent(x) vreinterpretq_f64_u64(vshlq_n_u64(vreinterpretq_u64_f64(x), 52))

#else /* any other processor: one lane */
#define FN(name) name##_baseline
#define TARGET
#define FL 1
#define DL 1
#define BL 1
#define TILE_ROWS 4
#define TILE_VECTORS 2
#define vf float
#define vd double
#define vb uint8_t
#define F(op) scalar_##op
#define D(op) scalar_##op
#define B(op) scalar_##op
#define scalar_loadu(p) (*(p))
#define scalar_storeu(p, x) (*(p) = (x))
#define scalar_set1(x) (x)
#define scalar_add(a, b) ((a) + (b))
#define scalar_adds(a, b) ((uint8_t)((a) + (b) > 255 ? 255 : (a) + (b)))
#define scalar_sub(a, b) ((a) - (b))
#define scalar_mul(a, b) ((a) * (b))
#define scalar_div(a, b) ((a) / (b))
#define scalar_min(a, b) ((a) < (b) ? (a) : (b))
#define scalar_max(a, b) ((a) > (b) ? (a) : (b))
#define scalar_sqrt sqrtf
#define f_fma(a, b, c) ((a) * (b) + (c))
#define f_if_less(a, b, x, y) ((a) < (b) ? (x) : (y))
#define f_any_less(a, b) ((a) < (b))
#define f_from_bits from_bits_scalar
#define f_hmin(x) (x)
#define f_hsum(x) (x)
#define b_set1(x) (x)
#define d_fma f_fma
#define d_hsum(x) (x)
#define f_exponent(x) fminf(fmaxf(logbf(x), -127), 127)
#define d_exponent logb
#define d_from_floats(p) ((double)*(p))
#define d_to_exponent(x) to_exponent_scalar(x)

INLINE double to_exponent_scalar(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof x);
    bits <<= 52;
    memcpy(&x, &bits, sizeof x);
    return x;
}
INLINE float from_bits_scalar(float x) {
    int32_t bits = (int32_t)x;
    memcpy(&x, &bits, sizeof x);
    return x;
}
#endif
