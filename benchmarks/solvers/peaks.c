/* The most that one core can do. roofline.py builds this for the machine that it runs on. */
#include <stddef.h>

#if defined(__AVX512F__)
#define BYTES 64
#elif defined(__AVX__)
#define BYTES 32
#else
#define BYTES 16
#endif
#define CHAINS 12 /* independent sums: enough to hide the latency of two pipes */
typedef float vector __attribute__((vector_size(BYTES), aligned(4)));

/* Multiply and add in registers. Returns how many float32 lanes were so updated. */
double arithmetic(long rounds, vector *io) {
    vector x[CHAINS], scale = io[0], shift = io[1];
#pragma GCC unroll 12
    for (int k = 0; k < CHAINS; k++) x[k] = io[k];
    for (long r = 0; r < rounds; r++)
#pragma GCC unroll 12
        for (int k = 0; k < CHAINS; k++) x[k] = x[k] * scale + shift;
#pragma GCC unroll 12
    for (int k = 0; k < CHAINS; k++) io[k] = x[k];
    return (double)rounds * CHAINS * BYTES / 4;
}

/* Sum an array, in four streams for the prefetcher. Returns the bytes read. */
double stream(long rounds, vector *x, size_t bytes) {
    size_t n = bytes / BYTES / 4;
    vector a = {0}, b = {0}, c = {0}, d = {0};
    for (long r = 0; r < rounds; r++)
        for (size_t k = 0; k < n; k++)
            a += x[k], b += x[n + k], c += x[2 * n + k], d += x[3 * n + k];
    x[0] = a + b + c + d;
    return (double)rounds * n * 4 * BYTES;
}
