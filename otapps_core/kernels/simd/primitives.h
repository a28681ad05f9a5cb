/* The primitives that table.h describes, written once in the vocabulary of lanes.h.
 * Plain loops are left to the compiler, which vectorises them for TARGET. */

TARGET static int FN(finite_range)(const double *x, ot_size n, double *low, double *high) {
    /* x - x is 0 for a finite x and NaN otherwise. */
    vd lo = D(set1)(x[0]), hi = lo, zero = D(set1)(0.0);
    double los[DL], his[DL], zeros[DL], sum = 0.0;
    ot_size j = 0;
    for (; j + 2 * DL <= n; j += 2 * DL) {
        vd p = D(loadu)(x + j), q = D(loadu)(x + j + DL);
        lo = D(min)(lo, D(min)(p, q));
        hi = D(max)(hi, D(max)(p, q));
        zero = D(add)(zero, D(add)(D(sub)(p, p), D(sub)(q, q)));
    }
    D(storeu)(los, lo), D(storeu)(his, hi), D(storeu)(zeros, zero);
    *low = *high = x[0];
    for (int k = 0; k < DL; k++)
        *low = LESSER(*low, los[k]), *high = GREATER(*high, his[k]), sum += zeros[k];
    for (; j < n; j++)
        *low = LESSER(*low, x[j]), *high = GREATER(*high, x[j]), sum += x[j] - x[j];
    return sum == 0.0;
}

TARGET static void FN(narrow)(const double *x, ot_size n, double scale, float *out) {
    for (ot_size j = 0; j < n; j++) out[j] = (float)(x[j] * scale);
}

TARGET static void FN(add_scaled)(const float *x, ot_size n, double scale, double *out) {
    for (ot_size j = 0; j < n; j++) out[j] += scale * x[j];
}

TARGET static double FN(min_sum)(const double *x, const double *y, ot_size n) {
    vd best = D(set1)(HUGE_VAL);
    double lanes[DL], least = HUGE_VAL;
    ot_size j = 0;
    for (; j + 2 * DL <= n; j += 2 * DL) {
        vd p = D(add)(D(loadu)(x + j), D(loadu)(y + j));
        vd q = D(add)(D(loadu)(x + j + DL), D(loadu)(y + j + DL));
        best = D(min)(best, D(min)(p, q));
    }
    D(storeu)(lanes, best);
    for (int k = 0; k < DL; k++) least = LESSER(least, lanes[k]);
    for (; j < n; j++) least = LESSER(least, x[j] + y[j]);
    return least;
}

/* Helpers that take a constant count are unrolled, so their small arrays live in registers. */
TARGET INLINE void FN(row_minima_of)(const int count, const float *cost, ot_size width,
                                     const float *v, float *minima, int32_t *columns) {
    vf best[4], where[4], column = F(loadu)(OT_IOTA), none = F(set1)(FLT_MAX);
    for (int r = 0; r < count; r++) best[r] = none, where[r] = column;
    for (ot_size j = 0; j < width; j += FL) {
        vf shift = F(loadu)(v + j);
        for (int r = 0; r < count; r++) {
            vf x = F(add)(F(loadu)(cost + r * width + j), shift);
            where[r] = f_if_less(x, best[r], column, where[r]);
            best[r] = F(min)(best[r], x);
        }
        column = F(add)(column, F(set1)((float)FL)); /* exact below 2^24 columns */
    }
    for (int r = 0; r < count; r++) {
        float least = f_hmin(best[r]);
        vf winners = f_if_less(F(set1)(least), best[r], none, where[r]);
        minima[r] = least;
        columns[r] = (int32_t)f_hmin(winners);
    }
}

TARGET static void FN(row_minima)(const float *cost, ot_size rows, ot_size width, const float *v,
                                  float *minima, int32_t *columns) {
    ot_size i = 0;
    for (; i + 4 <= rows; i += 4)
        FN(row_minima_of)(4, cost + i * width, width, v, minima + i, columns + i);
    for (; i < rows; i++) FN(row_minima_of)(1, cost + i * width, width, v, minima + i, columns + i);
}

TARGET static void FN(column_minima)(const float *cost, ot_size rows, ot_size width,
                                     const float *u, float *out) {
    for (ot_size j = 0; j < width; j++) out[j] = FLT_MAX;
    for (ot_size i = 0; i < rows; i++, cost += width) {
        vf shift = F(set1)(u[i]);
        for (ot_size j = 0; j < width; j += FL)
            F(storeu)(out + j, F(min)(F(loadu)(out + j), F(sub)(F(loadu)(cost + j), shift)));
    }
}

TARGET static void FN(rough_kernel)(const float *cost, ot_size rows, ot_size width, const float *u,
                                    const float *v, float rate, float *out) {
    /* Writing x / ln 2 into a float's exponent field interpolates 2^k linearly. */
    vf slope = F(set1)(8388608.0f / 0.69314718f), one = F(set1)(126.95f * 8388608.0f);
    vf rates = F(set1)(rate), cutoff = F(set1)(-40.0f), zero = F(set1)(0.0f);
    for (ot_size i = 0; i < rows; i++, cost += width, out += width) {
        vf shift = F(set1)(u[i]);
        for (ot_size j = 0; j < width; j += FL) {
            vf x = F(mul)(F(sub)(shift, F(add)(F(loadu)(cost + j), F(loadu)(v + j))), rates);
            x = F(min)(F(max)(x, cutoff), zero);
            F(storeu)(out + j, f_from_bits(f_fma(x, slope, one)));
        }
    }
}

TARGET INLINE void FN(scaling_sweep_of)(const int count, const float *kernel, ot_size width,
                                        const float *a, const float *y, float *out) {
    vf x[4];
    for (int r = 0; r < count; r++) x[r] = F(set1)(0.0f);
    for (ot_size j = 0; j < width; j += FL) {
        vf scale = F(loadu)(y + j);
        for (int r = 0; r < count; r++) x[r] = f_fma(F(loadu)(kernel + r * width + j), scale, x[r]);
    }
    for (int r = 0; r < count; r++) x[r] = F(set1)(a[r] / f_hsum(x[r]));
    for (ot_size j = 0; j < width; j += FL) {
        vf sum = F(loadu)(out + j);
        for (int r = 0; r < count; r++) sum = f_fma(F(loadu)(kernel + r * width + j), x[r], sum);
        F(storeu)(out + j, sum);
    }
}

TARGET static void FN(scaling_sweep)(const float *kernel, ot_size rows, ot_size width,
                                     const float *a, const float *y, float *out) {
    ot_size i = 0;
    for (; i + 4 <= rows; i += 4) FN(scaling_sweep_of)(4, kernel + i * width, width, a + i, y, out);
    for (; i < rows; i++) FN(scaling_sweep_of)(1, kernel + i * width, width, a + i, y, out);
}

TARGET static void FN(shift_range)(int32_t *x, ot_size n, int32_t low, int32_t high,
                                   int32_t shift) {
    uint32_t span = (uint32_t)(high - low);
    for (ot_size k = 0; k < n; k++) x[k] += (uint32_t)(x[k] - low) < span ? shift : 0;
}

TARGET INLINE void FN(dot_tile)(const int count, const float *const *x, ot_size rows, ot_size dim,
                                const float *panels, ot_size column, ot_size width, float *out) {
    vf sum[TILE_ROWS][TILE_VECTORS];
    const float *y[TILE_VECTORS];
    for (int c = 0; c < count; c++) {
        ot_size j = column + c * FL;
        y[c] = panels + j / OT_PAD * dim * OT_PAD + j % OT_PAD;
        for (int r = 0; r < TILE_ROWS; r++) sum[r][c] = F(set1)(0.0f);
    }
    for (ot_size k = 0; k < dim; k++) {
        vf across[TILE_VECTORS];
        for (int c = 0; c < count; c++) across[c] = F(loadu)(y[c] + k * OT_PAD);
        for (int r = 0; r < TILE_ROWS; r++) {
            vf down = F(set1)(x[r][k]);
            for (int c = 0; c < count; c++) sum[r][c] = f_fma(down, across[c], sum[r][c]);
        }
    }
    for (int r = 0; r < TILE_ROWS; r++)
        if (r < rows)
            for (int c = 0; c < count; c++) F(storeu)(out + r * width + column + c * FL, sum[r][c]);
}

TARGET static void FN(dot_products)(const float *points, const int32_t *which, ot_size rows,
                                    ot_size dim, const float *panels, ot_size width, float *out) {
    for (ot_size i = 0; i < rows; i += TILE_ROWS, out += TILE_ROWS * width) {
        const float *x[TILE_ROWS];
        ot_size j = 0;
        for (int r = 0; r < TILE_ROWS; r++) x[r] = points + dim * which[LESSER(i + r, rows - 1)];
        /* A last tile of one vector would wait on memory: split four as two and two. */
        for (; width - j >= TILE_VECTORS * FL && width - j != 4 * FL; j += TILE_VECTORS * FL)
            FN(dot_tile)(TILE_VECTORS, x, rows - i, dim, panels, j, width, out);
        for (; width - j >= 2 * FL; j += 2 * FL)
            FN(dot_tile)(2, x, rows - i, dim, panels, j, width, out);
        if (j < width) FN(dot_tile)(1, x, rows - i, dim, panels, j, width, out);
    }
}

TARGET static void FN(interleave)(const float *const *rows, ot_size n, ot_size width, float *out) {
    ot_size j = 0;
#ifdef OT_X86
    for (; j + 4 <= n; j += 4)
        for (int i = 0; i < OT_PAD; i += 4) {
            __m128 v[4];
            for (int k = 0; k < 4; k++) v[k] = _mm_loadu_ps(rows[i + k] + j);
            PREFETCH(rows[i + j / 4 % 4] + j + 64, 3);
            _MM_TRANSPOSE4_PS(v[0], v[1], v[2], v[3]);
            for (int k = 0; k < 4; k++) _mm_storeu_ps(out + (j + k) * width + i, v[k]);
        }
#endif
    for (; j < n; j++)
        for (int i = 0; i < OT_PAD; i++) out[j * width + i] = rows[i][j];
}

TARGET static void FN(gather_floats)(const float *x, const int32_t *which, ot_size n,
                                     const float *next, double *out) {
    for (ot_size j = 0; j < n; j += 16) PREFETCH(next + j, 3);
    for (ot_size j = 0; j < n; j++) out[j] = x[which[j]];
}

TARGET static int FN(dots_to_costs)(float *row, ot_size width, float norm, const float *norms,
                                    float factor, int root) {
    int close = 0;
    for (ot_size j = 0; j < width; j += FL) {
        vf both = F(add)(F(set1)(norm), F(loadu)(norms + j));
        vf square = f_fma(F(set1)(-2.0f), F(loadu)(row + j), both);
        vf limit = F(mul)(both, F(set1)(0.1f));
        vf cost = F(mul)(F(max)(square, limit), F(set1)(factor));
        if (root) cost = F(sqrt)(cost);
        close |= f_any_less(square, limit);
        F(storeu)(row + j, f_if_less(square, limit, F(set1)(-1.0f), cost));
    }
    return close;
}

TARGET static float FN(squared_distance)(const float *x, const float *y, ot_size dim) {
    vf sum = F(set1)(0.0f);
    ot_size k = 0;
    for (; k + FL <= dim; k += FL) {
        vf gap = F(sub)(F(loadu)(x + k), F(loadu)(y + k));
        sum = f_fma(gap, gap, sum);
    }
    float total = f_hsum(sum);
    for (; k < dim; k++) total += (x[k] - y[k]) * (x[k] - y[k]);
    return total;
}

TARGET static float FN(quantise)(const float *row, ot_size width, float rate,
                                 uint8_t *OT_RESTRICT out) {
    vf best = F(loadu)(row);
    for (ot_size j = FL; j < width; j += FL) best = F(min)(best, F(loadu)(row + j));
    float least = f_hmin(best);
    for (ot_size j = 0; j < width; j += OT_PAD) {
        float levels[OT_PAD];
        for (int k = 0; k < OT_PAD; k += FL) {
            vf level = F(mul)(F(sub)(F(loadu)(row + j + k), F(set1)(least)), F(set1)(rate));
            F(storeu)(levels + k, F(min)(level, F(set1)(255.0f)));
        }
#ifdef OT_X86
        __m128i whole[4];
        for (int k = 0; k < 4; k++) whole[k] = _mm_cvttps_epi32(_mm_loadu_ps(levels + 4 * k));
        _mm_storeu_si128((__m128i *)(out + j),
                         _mm_packus_epi16(_mm_packs_epi32(whole[0], whole[1]),
                                          _mm_packs_epi32(whole[2], whole[3])));
#else
        for (int k = 0; k < OT_PAD; k++) out[j + k] = (uint8_t)(int32_t)levels[k];
#endif
    }
    return least;
}

TARGET static uint8_t FN(shift_bytes)(uint8_t *row, const uint8_t *shift, ot_size stride) {
    vb x, up, best = b_set1(255);
    uint8_t lanes[BL], least = 255;
    for (ot_size j = 0; j < stride; j += BL) {
        memcpy(&x, row + j, BL), memcpy(&up, shift + j, BL);
        x = B(adds)(x, up);
        best = B(min)(best, x);
        memcpy(row + j, &x, BL);
    }
    memcpy(lanes, &best, BL);
    for (int k = 0; k < BL; k++) least = LESSER(least, lanes[k]);
    for (ot_size j = 0; j < stride; j += OT_BYTE_PAD)
        for (int k = 0; k < OT_BYTE_PAD; k++) row[j + k] -= least;
    return least;
}

TARGET static void FN(widen_bytes)(const uint8_t *row, ot_size width, float *OT_RESTRICT out) {
    for (ot_size j = 0; j < width; j += OT_PAD)
        for (int k = 0; k < OT_PAD; k++) out[j + k] = (float)row[j + k];
}

TARGET INLINE void FN(byte_minima_of)(const int count, const uint8_t *table, ot_size stride,
                                      const uint8_t *lift, const int32_t *which, ot_size rows,
                                      uint8_t *plain, uint8_t *lifted) {
    vb low[4], high[4], x;
    for (int c = 0; c < count; c++) low[c] = high[c] = b_set1(255);
    for (ot_size i = 0; i < rows; i++) {
        vb up = b_set1(lift[which[i]]);
        for (int c = 0; c < count; c++) {
            memcpy(&x, table + which[i] * stride + c * BL, BL);
            low[c] = B(min)(low[c], x);
            x = B(adds)(x, up);
            high[c] = B(min)(high[c], x);
        }
    }
    for (int c = 0; c < count; c++) {
        x = low[c], memcpy(plain + c * BL, &x, BL);
        x = high[c], memcpy(lifted + c * BL, &x, BL);
    }
}

TARGET static void FN(byte_minima)(const uint8_t *table, ot_size stride, const uint8_t *lift,
                                   const int32_t *which, ot_size rows, uint8_t *plain,
                                   uint8_t *lifted) {
    ot_size j = 0;
#define BYTE_COLUMNS(count)                                                                     \
    for (; stride - j >= count * BL; j += count * BL)                                           \
    FN(byte_minima_of)(count, table + j, stride, lift, which, rows, plain + j, lifted + j)
    BYTE_COLUMNS(4);
    BYTE_COLUMNS(3);
    BYTE_COLUMNS(2);
    BYTE_COLUMNS(1);
#undef BYTE_COLUMNS
}

TARGET static float FN(byte_dot)(const uint8_t *row, const float *weights, ot_size width) {
    vf sum = F(set1)(0.0f);
    for (ot_size j = 0; j < width; j += OT_PAD) {
        float levels[OT_PAD];
        for (int k = 0; k < OT_PAD; k++) levels[k] = (float)row[j + k];
        for (int k = 0; k < OT_PAD; k += FL)
            sum = f_fma(F(loadu)(levels + k), F(loadu)(weights + j + k), sum);
    }
    return f_hsum(sum);
}

#include "entropic.h"
#include "gibbs.h"
#include "assignment.h"
#include "groups.h"
#include "rough_dots.h"
#include "sketches.h"

#define real double
#define vr vd
#define R D
#define RL DL
#define RN(name) FN(name##_double)
#define r_fma d_fma
#define r_hsum d_hsum
#define r_exponent d_exponent
#define r_power_of_two(e) d_to_exponent(D(add)(e, D(set1)(6755399441055744.0 + 1023.0)))
#include "reals.h"

#define real float
#define vr vf
#define R F
#define RL FL
#define RN(name) FN(name##_float)
#define r_fma f_fma
#define r_hsum f_hsum
#define r_exponent f_exponent
#define r_power_of_two(e) f_from_bits(F(mul)(F(add)(e, F(set1)(127.0f)), F(set1)(8388608.0f)))
#include "reals.h"

#include "small.h"

static const ot_primitives FN(ot_table) = {
    .finite_range = FN(finite_range),
    .narrow = FN(narrow),
    .add_scaled = FN(add_scaled),
    .min_sum = FN(min_sum),
    .find_sum = FN(find_sum),
    .relax_row = FN(relax_row),
    .row_minima = FN(row_minima),
    .column_minima = FN(column_minima),
    .rough_kernel = FN(rough_kernel),
    .scaling_sweep = FN(scaling_sweep),
    .shift_range = FN(shift_range),
    .dot_products = FN(dot_products),
#ifdef OT_X86
    .encode_point = FN(encode_point),
    .dot_bounds = FN(dot_bounds),
#endif
    .interleave = FN(interleave),
    .gather_floats = FN(gather_floats),
    .dots_to_costs = FN(dots_to_costs),
    .squared_distance = FN(squared_distance),
    .quantise = FN(quantise),
    .shift_bytes = FN(shift_bytes),
    .widen_bytes = FN(widen_bytes),
    .byte_minima = FN(byte_minima),
    .byte_dot = FN(byte_dot),
    .exp_row = FN(exp_row),
    .exp_row_single = FN(exp_row_single),
    .kernel_cost = FN(kernel_cost),
    .fused_sweep = FN(fused_sweep),
    .dot = FN(dot),
    .axpy = FN(axpy),
    .exponentials = FN(exponentials),
    .logarithms = FN(logarithms),
    .gibbs_kernel = FN(gibbs_kernel),
    .kernel_to_plan = FN(kernel_to_plan),
    .sparse_product = {FN(sparse_product_double), FN(sparse_product_float)},
    .step_forward = {FN(step_forward_double), FN(step_forward_float)},
    .step_backward = {FN(step_backward_double), FN(step_backward_float)},
    .packed_product = {FN(packed_product_double), FN(packed_product_float)},
    .transpose = FN(transpose),
    .clipped_dot = FN(clipped_dot),
    .min_plus = FN(min_plus),
    .draw_potential = FN(draw_potential),
    .tally_bits = FN(tally_bits),
    .code_dots = FN(code_dots),
};
