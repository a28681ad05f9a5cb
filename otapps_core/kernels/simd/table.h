/* The vector primitives, as a table of functions. dispatch.h fills one per instruction set.
 *
 * `width` is a row length padded to a multiple of OT_PAD, so that loops over it have no tail.
 */
#ifndef OT_TABLE_H
#define OT_TABLE_H
#include <stddef.h>
#include <stdint.h>

#define OT_PAD 16
#define OT_DOUBLE_PAD 8
#define OT_BYTE_PAD 64
#define OT_STRIPS 4
#define OT_STRIP_BYTES 192
#define OT_DEPTH 256
#define OT_TALLY 256
#define OT_DIGITS 7
#define OT_CODE_LENGTH 32000.0f
#define OT_MAX_CODE_PAIRS 512
#define OT_FAR 1e30f /* pads rows of costs: it never wins a minimum, and sums of it stay finite */

typedef ptrdiff_t ot_size;

/* A CSR matrix with a multiple of four entries in each row. */
typedef struct {
    const int64_t *starts;
    const int32_t *columns;
    const void *values;
} ot_sparse;

/* One atom's barycenter step, on K = sides[0] + constant, whose transpose is sides[1] + constant.
 * With v = b / before, it finds psi = K v and phi = K^T (atom / psi), and keeps their reciprocals.
 * `atom` has n numbers, as has `over_before` if the step `is_first`. `weights` is one line of 64
 * bytes, `scratch` 2 n lines, and the rest n lines. */
typedef struct {
    ot_sparse sides[2];
    double constant;
    ot_size n;
    int is_first;
    const void *atom, *weights, *b, *over_before;
    void *over_psi, *over_phi, *log_phi, *scratch;
} ot_step;

/* The same backwards. `carry` is minus the gradient in log v: the next step's unless this one
 * `is_last`, and then its own, which the first step sums over each line. It is also taken from
 * `d_earlier`. The other gradients are added to. */
typedef struct {
    int is_last;
    const void *d_log_b;
    void *carry, *summed_carry, *d_earlier, *d_atom, *d_weights;
} ot_adjoint;

typedef struct {
    /* Smallest and largest of x; returns 0 if any entry is NaN or infinite. */
    int (*finite_range)(const double *x, ot_size n, double *low, double *high);
    /* out = (float)(x * scale) */
    void (*narrow)(const double *x, ot_size n, double scale, float *out);
    /* out += scale * x */
    void (*add_scaled)(const float *x, ot_size n, double scale, double *out);
    /* min_j x[j] + y[j] */
    double (*min_sum)(const double *x, const double *y, ot_size n);
    /* The first j with x[j] + y[j] <= limit, or n. */
    ot_size (*find_sum)(const double *x, const double *y, ot_size n, double limit);
    /* distances = min(distances, cost + prices + shift). Returns the least of them, and sets
     * least_masked to the least of distances + mask. */
    double (*relax_row)(const double *cost, const double *prices, double shift, const double *mask,
                        ot_size n, double *distances, double *least_masked);
    /* For each row, the minimum of cost[i, j] + v[j] and a column that attains it. */
    void (*row_minima)(const float *cost, ot_size rows, ot_size width, const float *v,
                       float *minima, int32_t *columns);
    /* out[j] = min_i cost[i, j] - u[i] */
    void (*column_minima)(const float *cost, ot_size rows, ot_size width, const float *u,
                          float *out);
    /* out[i, j] = exp(rate * (u[i] - cost[i, j] - v[j])) to within 4%, and at least exp(-40). */
    void (*rough_kernel)(const float *cost, ot_size rows, ot_size width, const float *u,
                         const float *v, float rate, float *out);
    /* out += K^T (a / (K y)), reading K once. */
    void (*scaling_sweep)(const float *kernel, ot_size rows, ot_size width, const float *a,
                          const float *y, float *out);
    /* Add `shift` to the entries of x that lie in [low, high). */
    void (*shift_range)(int32_t *x, ot_size n, int32_t low, int32_t high, int32_t shift);
    /* out[i, j] = <points[which[i]], column j of `panels`>. `panels` is (width / OT_PAD, dim,
     * OT_PAD). Each product is summed in the order of the dimensions, whatever its place in the
     * block, so a pair of points always gives the same bits. */
    void (*dot_products)(const float *points, const int32_t *which, ot_size rows, ot_size dim,
                         const float *panels, ot_size width, float *out);
    /* These two are NULL on a CPU that multiplies 16-bit integers no quicker than floats.
     * Round a point, whose squared length is `norm`, to pairs of such integers in an order of the
     * path's own, and return their unit. `dim` is at most 2 OT_MAX_CODE_PAIRS. `codes` has room
     * for half of it, padded to a multiple of OT_PAD. */
    float (*encode_point)(const float *x, ot_size dim, float norm, int32_t *codes);
    /* Upper bounds on `dot_products`, too high by at most 7e-5 (1 + sqrt(dim)) |x| |y|. `panels`
     * is (width / OT_PAD, padded pairs, OT_PAD), and `units` has the unit of each column. */
    void (*dot_bounds)(const float *points, const float *norms, const int32_t *which, ot_size rows,
                       ot_size dim, const int32_t *panels, const float *units, ot_size width,
                       float *out);
    /* out[j, i] = rows[i][j], for OT_PAD rows of n floats. The rows of `out` are `width` apart. */
    void (*interleave)(const float *const *rows, ot_size n, ot_size width, float *out);
    /* out[j] = x[which[j]], while the first n floats of `next` are prefetched. */
    void (*gather_floats)(const float *x, const int32_t *which, ot_size n, const float *next,
                          double *out);
    /* Turn a row of dot products into factor * |x - y|^2, or into its root. An entry that would
     * lose digits to cancellation becomes -1; returns whether there is one. */
    int (*dots_to_costs)(float *row, ot_size width, float norm, const float *norms, float factor,
                         int root);
    float (*squared_distance)(const float *x, const float *y, ot_size dim);
    /* out = min(255, floor((row - its minimum) * rate)); returns that minimum. */
    float (*quantise)(const float *row, ot_size width, float rate, uint8_t *out);
    /* row = min(255, row + shift), less its new minimum; returns that minimum. */
    uint8_t (*shift_bytes)(uint8_t *row, const uint8_t *shift, ot_size stride);
    void (*widen_bytes)(const uint8_t *row, ot_size width, float *out);
    /* Column minima over the rows `which` of a byte table: of the entries as they are (`plain`),
     * and with their row's `lift` added (`lifted`). `stride` is a multiple of OT_BYTE_PAD. */
    void (*byte_minima)(const uint8_t *table, ot_size stride, const uint8_t *lift,
                        const int32_t *which, ot_size rows, uint8_t *plain, uint8_t *lifted);
    /* sum_j weights[j] * row[j] */
    float (*byte_dot)(const uint8_t *row, const float *weights, ot_size width);

    /* With z = y - rate * cost and *top its maximum, out = exp(z - *top), less exp(lowest) and
     * never negative. Returns the sum. */
    double (*exp_row)(const double *cost, const double *y, ot_size n, double rate, double lowest,
                      double *out, double *top);
    /* The same in float32 arithmetic, with 0 below exp(-80). Returns *top, which is NaN if a
     * cost is. It prefetches the n costs that follow. */
    double (*exp_row_single)(const double *cost, const double *y, ot_size n, double rate,
                             float *out);
    /* sums = K v, then out += K^T (a sums^power / sums), reading K once. K is float if `single`. */
    void (*fused_sweep)(const void *kernel, int single, ot_size rows, ot_size n, const double *a,
                        double power, const double *v, double *sums, double *out);
    /* The sum of kernel * cost * v. */
    double (*kernel_cost)(const float *kernel, const double *cost, const double *v, ot_size n);
    double (*dot)(const double *x, const double *y, ot_size n);
    /* out += scale * x */
    void (*axpy)(const double *x, ot_size n, double scale, double *out);
    /* out[j, i] = x[i, j] for a rows x columns block, of floats if `single`. */
    void (*transpose)(const void *x, ot_size x_stride, void *out, ot_size out_stride, ot_size rows,
                      ot_size columns, int single);

    /* For these four, `n` and `width` are multiples of OT_DOUBLE_PAD. */
    /* out = exp(x), for |x| <= 700. */
    void (*exponentials)(const double *x, ot_size n, double *out);
    /* out = log(x), for a normal x > 0. */
    void (*logarithms)(const double *x, ot_size n, double *out);
    /* `exp_row` on every row of a matrix, without the sums. */
    void (*gibbs_kernel)(const double *cost, ot_size rows, ot_size width, const double *y,
                         double rate, double lowest, double *out, double *maxima);
    /* Turn K into diag(u) K diag(v), and return that plan's cost, in which 0 times inf is 0. */
    double (*kernel_to_plan)(double *kernel, const double *cost, ot_size rows, ot_size width,
                             const double *u, const double *v);

    /* Each of these is for doubles, and then for floats. */
    /* out = A x, for an x of 64-byte lines. */
    void (*sparse_product[2])(const ot_sparse *matrix, ot_size rows, const void *x, void *out);
    /* Adds weights * log(phi) to log_b. Returns whether psi, phi and 1 / sum(v) exceed `least`. */
    int (*step_forward[2])(const ot_step *step, double least, void *log_b);
    void (*step_backward[2])(const ot_step *step, const ot_adjoint *adjoint);
    /* out += x * matrix. The matrix is cut into blocks of OT_STRIPS strips, each OT_DEPTH deep and
     * OT_STRIP_BYTES wide; blocks run down, then across. `scratch` takes a padded copy of x. */
    void (*packed_product[2])(const void *x, ot_size rows, ot_size depth, const void *packed,
                              ot_size width, void *scratch, void *out);

    /* sum_j w[j] * clip(x[j] - shift, low, 1), and how fast that falls as `shift` grows. */
    double (*clipped_dot)(const double *x, const double *w, ot_size n, double shift, double low,
                          double *fall);

    /* out[i, j] = min_k a[i, k] + b[k, j], and at most OT_FAR. */
    void (*min_plus)(const float *a, ot_size a_stride, const float *b, ot_size b_stride,
                     ot_size rows, ot_size inner, ot_size width, float *out, ot_size out_stride);
    /* out = shift - bound + temperature * spread * (a standard exponential draw), and OT_FAR where
     * that is more, or where `spread` is OT_FAR. */
    void (*draw_potential)(const float *bound, const float *spread, ot_size n, float shift,
                           float temperature, uint64_t key, float *out);

    /* Add the bits of eight rows, each XOR its flip, to 64 n counters, for n up to OT_TALLY.
     * `digits` is (OT_DIGITS, OT_TALLY): one binary digit of every counter in each row. */
    void (*tally_bits)(const uint64_t *const *rows, const uint64_t *flips, ot_size n,
                       uint64_t *digits);
    /* out[i] = <codes[which[i]], query> */
    void (*code_dots)(const int8_t *codes, ot_size dim, const int32_t *which, ot_size n,
                      const int16_t *query, int32_t *out);
} ot_primitives;
#endif
