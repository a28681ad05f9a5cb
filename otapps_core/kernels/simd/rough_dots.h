/* Upper bounds on dot products, from coordinates rounded to 16 bits. primitives.h includes this
 * file. One x86 instruction multiplies twice as many of those as it does floats.
 *
 * Each point is scaled to a length of OT_CODE_LENGTH, so no sum of products can overflow. Rounding
 * moves it by at most sqrt(dim) / 2, which bounds the error of a cosine. */
#ifdef OT_X86
#undef INTS
#undef i_from_bits
#undef i_load
#undef i_store
#if OT_ISA == OT_AVX512
#define INTS(op) _mm512_##op
#define i_from_bits _mm512_castps_si512
#define i_load(p) _mm512_loadu_si512(p)
#define i_store(p, x) _mm512_storeu_si512(p, x)
#elif OT_ISA == OT_AVX2
#define INTS(op) _mm256_##op
#define i_from_bits _mm256_castps_si256
#define i_load(p) _mm256_loadu_si256((const __m256i *)(p))
#define i_store(p, x) _mm256_storeu_si256((__m256i *)(p), x)
#else
#define INTS(op) _mm_##op
#define i_from_bits _mm_castps_si128
#define i_load(p) _mm_loadu_si128((const __m128i *)(p))
#define i_store(p, x) _mm_storeu_si128((__m128i *)(p), x)
#endif

#undef add_to_sums
#ifdef __GNUC__ /* with the intrinsics' own type, GCC would copy every sum on every step */
typedef int32_t FN(sums) __attribute__((vector_size(BL)));
#define add_to_sums(total, x) ((total) + (FN(sums))(x))
#else
typedef vb FN(sums);
#define add_to_sums INTS(add_epi32)
#endif

/* Packing shuffles the coordinates, but those of every point alike, so dot products are kept. */
TARGET INLINE vb FN(encode_vectors)(const float *x, vf scale) {
    return INTS(packs_epi32)(INTS(cvtps_epi32)(F(mul)(F(loadu)(x), scale)),
                          INTS(cvtps_epi32)(F(mul)(F(loadu)(x + FL), scale)));
}

TARGET static float FN(encode_point)(const float *x, ot_size dim, float norm, int32_t *codes) {
    float unit = sqrtf(GREATER(norm, 1e-28f)) / OT_CODE_LENGTH;
    vf scale = F(set1)(1 / unit);
    ot_size k = 0;
    for (; k + 2 * FL <= dim; k += 2 * FL) i_store(codes + k / 2, FN(encode_vectors)(x + k, scale));
    if (k < dim) {
        float rest[2 * FL] = {0};
        memcpy(rest, x + k, (dim - k) * sizeof(float));
        i_store(codes + k / 2, FN(encode_vectors)(rest, scale));
    }
    return unit;
}

TARGET INLINE void FN(rough_tile)(const int count, const int32_t (*x)[OT_MAX_CODE_PAIRS],
                                  ot_size depth, ot_size pairs, const int32_t *panels,
                                  ot_size column, int32_t *out) {
    FN(sums) sum[TILE_ROWS][2] = {0};
    const int32_t *y[2];
    for (int c = 0; c < count; c++) {
        ot_size j = column + c * FL;
        y[c] = panels + j / OT_PAD * pairs * OT_PAD + j % OT_PAD;
    }
    for (ot_size k = 0; k < depth; k++) {
        vb across[2];
        for (int c = 0; c < count; c++) across[c] = i_load(y[c] + k * OT_PAD);
        for (int r = 0; r < TILE_ROWS; r++) {
            float bits; /* AMD's CPUs broadcast a float without using an arithmetic unit */
            memcpy(&bits, &x[r][k], sizeof bits);
            vb down = i_from_bits(F(set1)(bits));
            for (int c = 0; c < count; c++)
                sum[r][c] = add_to_sums(sum[r][c], INTS(madd_epi16)(down, across[c]));
        }
    }
    for (int r = 0; r < TILE_ROWS; r++)
        for (int c = 0; c < count; c++) {
            FN(sums) lanes = sum[r][c];
            memcpy(out + (2 * r + c) * FL, &lanes, BL);
        }
}

TARGET static void FN(dot_bounds)(const float *points, const float *norms, const int32_t *which,
                                  ot_size rows, ot_size dim, const int32_t *panels,
                                  const float *units, ot_size width, float *out) {
    ot_size depth = (dim + 2 * FL - 1) / (2 * FL) * FL;
    ot_size pairs = (dim + 2 * OT_PAD - 1) / (2 * OT_PAD) * OT_PAD;
    /* Both points' rounding, with room for its square and for the float32 arithmetic. */
    vf slack = F(set1)(OT_CODE_LENGTH * (1.01f * sqrtf((float)dim) + 0.5f));
    int32_t x[TILE_ROWS][OT_MAX_CODE_PAIRS], sums[TILE_ROWS * 2 * FL];
    float unit[TILE_ROWS];
    for (ot_size i = 0; i < rows; i += TILE_ROWS) {
        for (int r = 0; r < TILE_ROWS; r++) {
            ot_size point = which[LESSER(i + r, rows - 1)];
            unit[r] = FN(encode_point)(points + dim * point, dim, norms[point], x[r]);
        }
        for (ot_size j = 0; j < width; j += 2 * FL) {
            int count = width - j >= 2 * FL ? 2 : 1;
            if (count == 2) FN(rough_tile)(2, x, depth, pairs, panels, j, sums);
            else FN(rough_tile)(1, x, depth, pairs, panels, j, sums);
            for (int r = 0; r < TILE_ROWS && i + r < rows; r++)
                for (int c = 0; c < count; c++) {
                    vf dot = F(add)(INTS(cvtepi32_ps)(i_load(sums + (2 * r + c) * FL)), slack);
                    dot = F(mul)(F(mul)(dot, F(set1)(unit[r])), F(loadu)(units + j + c * FL));
                    F(storeu)(out + (i + r) * width + j + c * FL, dot);
                }
            /* The next tile's points arrive from memory meanwhile, a part for each step. */
            ot_size first = j * TILE_ROWS / width, last = (j + 2 * FL) * TILE_ROWS / width;
            for (ot_size r = first; r < LESSER(last, TILE_ROWS) && i + TILE_ROWS + r < rows; r++)
                for (ot_size k = 0; k < dim; k += 16)
                    PREFETCH(points + dim * which[i + TILE_ROWS + r] + k, 2);
        }
    }
}
#endif
