/* The primitives of shortest augmenting paths. primitives.h includes this file. */

TARGET static double FN(relax_row)(const double *cost, const double *prices, double shift,
                                   const double *mask, ot_size n, double *distances,
                                   double *least_masked) {
    vd offset = D(set1)(shift), best = D(set1)(HUGE_VAL), best_masked = best;
    double lanes[DL], masked_lanes[DL], least = HUGE_VAL, masked = HUGE_VAL;
    ot_size j = 0;
    for (; j + 2 * DL <= n; j += 2 * DL) {
        vd p = D(add)(D(add)(D(loadu)(cost + j), D(loadu)(prices + j)), offset);
        vd q = D(add)(D(add)(D(loadu)(cost + j + DL), D(loadu)(prices + j + DL)), offset);
        p = D(min)(p, D(loadu)(distances + j));
        q = D(min)(q, D(loadu)(distances + j + DL));
        D(storeu)(distances + j, p);
        D(storeu)(distances + j + DL, q);
        best = D(min)(best, D(min)(p, q));
        p = D(add)(p, D(loadu)(mask + j));
        q = D(add)(q, D(loadu)(mask + j + DL));
        best_masked = D(min)(best_masked, D(min)(p, q));
    }
    D(storeu)(lanes, best);
    D(storeu)(masked_lanes, best_masked);
    for (int k = 0; k < DL; k++) {
        least = LESSER(least, lanes[k]);
        masked = LESSER(masked, masked_lanes[k]);
    }
    for (; j < n; j++) {
        distances[j] = LESSER(cost[j] + prices[j] + shift, distances[j]);
        least = LESSER(least, distances[j]);
        masked = LESSER(masked, distances[j] + mask[j]);
    }
    *least_masked = masked;
    return least;
}

TARGET static ot_size FN(find_sum)(const double *x, const double *y, ot_size n, double limit) {
    ot_size j = 0;
    for (; j + 8 * DL <= n; j += 8 * DL) {
        vd best = D(set1)(HUGE_VAL);
        double lanes[DL], least = HUGE_VAL;
        for (int k = 0; k < 8 * DL; k += DL)
            best = D(min)(best, D(add)(D(loadu)(x + j + k), D(loadu)(y + j + k)));
        D(storeu)(lanes, best);
        for (int k = 0; k < DL; k++) least = LESSER(least, lanes[k]);
        if (least <= limit) break;
    }
    while (j < n && !(x[j] + y[j] <= limit)) j++;
    return j;
}
