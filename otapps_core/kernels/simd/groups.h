/* The primitive of structured transport. primitives.h includes this file. */

TARGET static double FN(clipped_dot)(const double *x, const double *w, ot_size n, double shift,
                                     double low, double *fall) {
    const double nudge = 1.0 / (1 << 24); /* a difference quotient needs no comparison */
    vd floor = D(set1)(low), one = D(set1)(1.0), sum = D(set1)(0.0), drop = sum;
    double total = 0.0, dropped = 0.0;
    ot_size j = 0;
    for (; j + DL <= n; j += DL) {
        vd here = D(sub)(D(loadu)(x + j), D(set1)(shift)), next = D(sub)(here, D(set1)(nudge));
        here = D(min)(D(max)(here, floor), one), next = D(min)(D(max)(next, floor), one);
        sum = d_fma(here, D(loadu)(w + j), sum);
        drop = d_fma(D(sub)(here, next), D(loadu)(w + j), drop);
    }
    for (; j < n; j++) {
        double here = GREATER(x[j] - shift, low), next = GREATER(x[j] - shift - nudge, low);
        here = LESSER(here, 1.0), next = LESSER(next, 1.0);
        total += here * w[j], dropped += (here - next) * w[j];
    }
    *fall = (dropped + FN(sum_lanes)(drop)) / nudge;
    return total + FN(sum_lanes)(sum);
}
