/* The float64 primitives of Sinkhorn's algorithm on a small matrix. primitives.h includes this
 * file. Every length is a multiple of OT_DOUBLE_PAD, so no loop has a tail. */

TARGET static void FN(exponentials)(const double *x, ot_size n, double *out) {
    for (ot_size j = 0; j < n; j += DL) D(storeu)(out + j, FN(exp)(D(loadu)(x + j)));
}

TARGET static void FN(logarithms)(const double *x, ot_size n, double *out) {
    for (ot_size j = 0; j < n; j += DL) D(storeu)(out + j, FN(log_double)(D(loadu)(x + j)));
}

TARGET static void FN(gibbs_kernel)(const double *cost, ot_size rows, ot_size width,
                                    const double *y, double rate, double lowest, double *out,
                                    double *maxima) {
    vd slope = D(set1)(-rate), limit = D(set1)(lowest), zero = D(set1)(0.0);
    vd least = FN(exp)(limit);
    /* The maxima of a block of rows come first, so that no exponential waits for one. */
    for (ot_size first = 0; first < rows; first += 8) {
        ot_size last = LESSER(first + 8, rows);
        for (ot_size i = first; i < last; i++) {
            vd highest = D(set1)(-HUGE_VAL);
            double lanes[DL], top = -HUGE_VAL;
            for (ot_size j = 0; j < width; j += DL) {
                vd z = d_fma(D(loadu)(cost + i * width + j), slope, D(loadu)(y + j));
                D(storeu)(out + i * width + j, z);
                highest = D(max)(highest, z);
            }
            D(storeu)(lanes, highest);
            for (int k = 0; k < DL; k++) top = GREATER(top, lanes[k]);
            maxima[i] = top;
        }
        for (ot_size i = first; i < last; i++) {
            vd shift = D(set1)(maxima[i]);
            for (double *z = out + i * width; z < out + (i + 1) * width; z += OT_DOUBLE_PAD)
                for (int k = 0; k < OT_DOUBLE_PAD; k += DL) {
                    vd e = FN(exp)(D(max)(D(sub)(D(loadu)(z + k), shift), limit));
                    D(storeu)(z + k, D(max)(D(sub)(e, least), zero));
                }
        }
    }
}

TARGET static double FN(kernel_to_plan)(double *kernel, const double *cost, ot_size rows,
                                        ot_size width, const double *u, const double *v) {
    vd total = D(set1)(0.0), largest = D(set1)(DBL_MAX);
    for (ot_size i = 0; i < rows; i++, kernel += width, cost += width) {
        vd scale = D(set1)(u[i]), sum = D(set1)(0.0);
        for (ot_size j = 0; j < width; j += DL) {
            vd flow = D(mul)(D(mul)(D(loadu)(kernel + j), D(loadu)(v + j)), scale);
            D(storeu)(kernel + j, flow);
            sum = d_fma(flow, D(min)(D(loadu)(cost + j), largest), sum);
        }
        total = D(add)(total, sum);
    }
    return FN(sum_lanes)(total);
}
