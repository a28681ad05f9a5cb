/* The float64 primitives of the entropic solvers. primitives.h includes this file. */

TARGET INLINE double FN(sum_lanes)(vd x) {
    double lanes[DL], total = 0.0;
    D(storeu)(lanes, x);
    for (int k = 0; k < DL; k++) total += lanes[k];
    return total;
}

/* exp(x) for x in [-700, 0], to about an ulp: x = k ln 2 + r, and a Taylor series in r. */
TARGET INLINE vd FN(exp)(vd x) {
    static const double series[] = {
        1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040,
        1.0 / 720,       1.0 / 120,      1.0 / 24,      1.0 / 6,      0.5,         1.0,      1.0};
    /* Adding 1.5 * 2^52 rounds to an integer, and leaves it in the low bits. */
    vd magic = D(set1)(6755399441055744.0 + 1023.0);
    vd biased = d_fma(x, D(set1)(1.4426950408889634), magic), k = D(sub)(biased, magic);
    vd r = d_fma(k, D(set1)(-0.693147180369123816490), x);
    r = d_fma(k, D(set1)(-1.90821492927058770002e-10), r);
    vd sum = D(set1)(series[0]);
    for (int t = 1; t < 13; t++) sum = d_fma(sum, r, D(set1)(series[t]));
    return D(mul)(sum, d_to_exponent(biased));
}

TARGET static double FN(exp_row)(const double *cost, const double *y, ot_size n, double rate,
                                 double lowest, double *out, double *top) {
    vd highest = D(set1)(-HUGE_VAL), zero = D(set1)(0.0), sum = zero;
    double lanes[DL], best = -HUGE_VAL;
    ot_size j, whole = n - n % DL;
    for (j = 0; j < whole; j += DL) {
        vd z = d_fma(D(loadu)(cost + j), D(set1)(-rate), D(loadu)(y + j));
        D(storeu)(out + j, z);
        highest = D(max)(highest, z);
    }
    D(storeu)(lanes, highest);
    for (int k = 0; k < DL; k++) best = GREATER(best, lanes[k]);
    for (; j < n; j++) out[j] = y[j] - rate * cost[j], best = GREATER(best, out[j]);
    *top = best;

    /* Taking exp(lowest) off turns the clamped entries into exact zeros, never subnormals. */
    vd shift = D(set1)(best > -HUGE_VAL ? best : 0.0), limit = D(set1)(lowest);
    vd least = FN(exp)(limit);
#define EXP_AT(p) D(max)(D(sub)(FN(exp)(D(max)(D(sub)(D(loadu)(p), shift), limit)), least), zero)
    for (j = 0; j < whole; j += DL) {
        vd e = EXP_AT(out + j);
        D(storeu)(out + j, e);
        sum = D(add)(sum, e);
    }
    for (int k = 0; k < DL; k++) lanes[k] = j + k < n ? out[j + k] : -HUGE_VAL;
    vd e = EXP_AT(lanes);
#undef EXP_AT
    D(storeu)(lanes, e);
    for (int k = 0; j + k < n; k++) out[j + k] = lanes[k];
    return FN(sum_lanes)(D(add)(sum, e));
}

/* exp(x) for x <= 0, to about an ulp, and 0 below -80. */
TARGET INLINE vf FN(exp_single)(vf given) {
    static const float series[] = {1.0f / 5040, 1.0f / 720, 1.0f / 120, 1.0f / 24,
                                   1.0f / 6,    0.5f,       1.0f,       1.0f};
    vf limit = F(set1)(-80.0f), x = F(max)(given, limit), magic = F(set1)(12582912.0f);
    vf k = F(sub)(f_fma(x, F(set1)(1.44269504f), magic), magic);
    vf r = f_fma(k, F(set1)(2.12194440e-4f), f_fma(k, F(set1)(-0.693359375f), x));
    vf sum = F(set1)(series[0]);
    for (int t = 1; t < 8; t++) sum = f_fma(sum, r, F(set1)(series[t]));
    vf power = f_from_bits(f_fma(k, F(set1)(8388608.0f), F(set1)(127.0f * 8388608.0f)));
    return f_if_less(given, limit, F(set1)(0.0f), F(mul)(sum, power));
}

TARGET static double FN(exp_row_single)(const double *cost, const double *y, ot_size n, double rate,
                                        float *OT_RESTRICT out) {
    vd even = D(set1)(-HUGE_VAL), odd = even, slope = D(set1)(-rate);
    double lanes[DL], top = -HUGE_VAL;
    float rest[FL] = {0};
    ot_size j = 0;
    for (; j + 2 * DL <= n; j += 2 * DL) {
        even = D(max)(even, d_fma(D(loadu)(cost + j), slope, D(loadu)(y + j)));
        odd = D(max)(odd, d_fma(D(loadu)(cost + j + DL), slope, D(loadu)(y + j + DL)));
    }
    D(storeu)(lanes, D(max)(even, odd));
    for (int k = 0; k < DL; k++) top = GREATER(top, lanes[k]);
    for (; j < n; j++) top = GREATER(top, y[j] - rate * cost[j]);
    double shift = top > -HUGE_VAL ? top : 0.0;
    for (j = 0; j < n; j++) out[j] = (float)(y[j] - rate * cost[j] - shift);
    /* No exponent is much above 0, so only a NaN among them can make their sum NaN. */
    vf total = F(set1)(0.0f);
    for (j = 0; j + FL <= n; j += FL) {
        for (int k = 0; k < FL; k += 8) PREFETCH(cost + n + j + k, 2);
        total = F(add)(total, F(loadu)(out + j));
        F(storeu)(out + j, FN(exp_single)(F(loadu)(out + j)));
    }
    memcpy(rest, out + j, (n - j) * sizeof(float));
    if (isnan(f_hsum(F(add)(total, F(loadu)(rest))))) top = NAN;
    F(storeu)(rest, FN(exp_single)(F(loadu)(rest)));
    memcpy(out + j, rest, (n - j) * sizeof(float));
    return top;
}

TARGET static double FN(kernel_cost)(const float *kernel, const double *cost, const double *v,
                                     ot_size n) {
    vd even = D(set1)(0.0), odd = even;
    ot_size j = 0;
#define FLOWS(j) D(mul)(d_from_floats(kernel + j), D(loadu)(v + j))
    for (; j + 2 * DL <= n; j += 2 * DL) {
        even = d_fma(FLOWS(j), D(loadu)(cost + j), even);
        odd = d_fma(FLOWS(j + DL), D(loadu)(cost + j + DL), odd);
    }
#undef FLOWS
    double total = FN(sum_lanes)(D(add)(even, odd));
    for (; j < n; j++) total += kernel[j] * v[j] * cost[j];
    return total;
}

TARGET INLINE void FN(fused_rows)(const int count, const int single, const void *kernel, ot_size i,
                                  ot_size n, const double *a, double power, const double *v,
                                  double *sums, double *out) {
    const float *narrow = (const float *)kernel + i * n;
    const double *wide = (const double *)kernel + i * n;
#define LANES(r, j) (single ? d_from_floats(narrow + r * n + j) : D(loadu)(wide + r * n + j))
#define ENTRY(r, j) (single ? narrow[r * n + j] : wide[r * n + j])
    ot_size whole = n - n % DL;
    vd x[4];
    for (int r = 0; r < count; r++) x[r] = D(set1)(0.0);
    /* A float kernel is a large one. Each loop fetches half of the next rows, so that memory is
     * busy during both. */
    for (ot_size j = 0; j < whole; j += DL) {
        if (single && count == 4) PREFETCH(narrow + 4 * n + 2 * j, 2);
        for (int r = 0; r < count; r++) x[r] = d_fma(LANES(r, j), D(loadu)(v + j), x[r]);
    }
    for (int r = 0; r < count; r++) {
        double sum = FN(sum_lanes)(x[r]);
        for (ot_size j = whole; j < n; j++) sum += ENTRY(r, j) * v[j];
        double u = a[i + r] / sum * (power ? pow(sum, power) : 1.0);
        for (ot_size j = whole; j < n; j++) out[j] += ENTRY(r, j) * u;
        sums[i + r] = sum, x[r] = D(set1)(u);
    }
    for (ot_size j = 0; j < whole; j += DL) {
        if (single && count == 4) PREFETCH(narrow + 6 * n + 2 * j, 2);
        vd sum = D(loadu)(out + j);
        for (int r = 0; r < count; r++) sum = d_fma(LANES(r, j), x[r], sum);
        D(storeu)(out + j, sum);
    }
#undef LANES
#undef ENTRY
}

TARGET static void FN(fused_sweep)(const void *kernel, int single, ot_size rows, ot_size n,
                                   const double *a, double power, const double *v, double *sums,
                                   double *out) {
    for (ot_size i = 0; i < rows; i += rows - i >= 4 ? 4 : 1) {
        if (rows - i >= 4 && single) FN(fused_rows)(4, 1, kernel, i, n, a, power, v, sums, out);
        else if (rows - i >= 4) FN(fused_rows)(4, 0, kernel, i, n, a, power, v, sums, out);
        else if (single) FN(fused_rows)(1, 1, kernel, i, n, a, power, v, sums, out);
        else FN(fused_rows)(1, 0, kernel, i, n, a, power, v, sums, out);
    }
}

TARGET static double FN(dot)(const double *x, const double *y, ot_size n) {
    vd even = D(set1)(0.0), odd = even;
    ot_size j = 0;
    for (; j + 2 * DL <= n; j += 2 * DL) {
        even = d_fma(D(loadu)(x + j), D(loadu)(y + j), even);
        odd = d_fma(D(loadu)(x + j + DL), D(loadu)(y + j + DL), odd);
    }
    double total = FN(sum_lanes)(D(add)(even, odd));
    for (; j < n; j++) total += x[j] * y[j];
    return total;
}

TARGET static void FN(axpy)(const double *x, ot_size n, double scale, double *out) {
    for (ot_size j = 0; j < n; j++) out[j] += scale * x[j];
}

TARGET static void FN(transpose)(const void *x, ot_size x_stride, void *out, ot_size out_stride,
                                 ot_size rows, ot_size columns, int single) {
    for (ot_size j = 0; j < columns; j += 4)
        for (ot_size i = 0; i < rows; i += 4) {
            ot_size from = i * x_stride + j, to = j * out_stride + i;
#ifdef OT_X86
            if (single && i + 4 <= rows && j + 4 <= columns) {
                __m128 v[4];
                for (int k = 0; k < 4; k++) v[k] = _mm_loadu_ps((float *)x + from + k * x_stride);
                _MM_TRANSPOSE4_PS(v[0], v[1], v[2], v[3]);
                for (int k = 0; k < 4; k++) _mm_storeu_ps((float *)out + to + k * out_stride, v[k]);
                continue;
            }
#endif
            for (ot_size r = 0; r < LESSER(4, rows - i); r++)
                for (ot_size c = 0; c < LESSER(4, columns - j); c++) {
                    ot_size p = from + r * x_stride + c, q = to + c * out_stride + r;
                    if (single) ((float *)out)[q] = ((const float *)x)[p];
                    else ((double *)out)[q] = ((const double *)x)[p];
                }
        }
}
