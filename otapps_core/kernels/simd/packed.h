/* Products with a dense matrix that was packed once, where BLAS would pack it on every call.
 * reals.h includes this file. table.h describes the layout. */
#define STRIP ((ot_size)(OT_STRIP_BYTES / sizeof(real)))

/* out += x * strip, for TILE_ROWS rows and TILE_VECTORS vectors. `ahead` is fetched meanwhile. */
TARGET INLINE void RN(packed_tile)(const real *x, const real *strip, ot_size rows, real *out,
                                   ot_size stride, const char **ahead) {
    vr sum[TILE_ROWS][TILE_VECTORS];
    const char *next_x = ahead[0], *next_block = ahead[1];
    for (int r = 0; r < TILE_ROWS; r++)
        for (int c = 0; c < TILE_VECTORS; c++) {
            sum[r][c] = R(set1)(0);
            if (r < rows) PREFETCH(out + r * stride + c * RL, 3);
        }
    for (ot_size k = 0; k < OT_DEPTH; k++) {
        vr across[TILE_VECTORS];
        PREFETCH(next_x += 2 * sizeof(real), 2);
        PREFETCH(next_block += 8, 2);
        for (int c = 0; c < TILE_VECTORS; c++) {
            across[c] = R(loadu)(strip + k * STRIP + c * RL);
            PREFETCH(strip + (k + 6) * STRIP + c * RL, 3);
        }
        for (int r = 0; r < TILE_ROWS; r++) {
            vr down = R(set1)(x[k * TILE_ROWS + r]);
            for (int c = 0; c < TILE_VECTORS; c++) sum[r][c] = r_fma(down, across[c], sum[r][c]);
        }
    }
    for (int r = 0; r < TILE_ROWS; r++)
        for (int c = 0; c < TILE_VECTORS; c++) {
            real *to = out + r * stride + c * RL;
            if (r < rows) R(storeu)(to, R(add)(sum[r][c], R(loadu)(to)));
        }
    ahead[0] = next_x, ahead[1] = next_block;
}

TARGET static void RN(packed_product)(const void *given, ot_size rows, ot_size depth,
                                      const void *packed, ot_size width, void *scratch,
                                      void *out) {
    real *x = scratch;
    for (ot_size top = 0; top < depth; top += OT_DEPTH)
        for (ot_size i = 0; i < rows; i += TILE_ROWS, x += TILE_ROWS * OT_DEPTH) {
            const real *row[TILE_ROWS];
            ot_size count = LESSER(OT_DEPTH, depth - top);
            for (int r = 0; r < TILE_ROWS; r++)
                row[r] = (const real *)given + LESSER(i + r, rows - 1) * depth + top;
            for (ot_size k = 0; k < count; k++)
                for (int r = 0; r < TILE_ROWS; r++) x[k * TILE_ROWS + r] = row[r][k];
            memset(x + count * TILE_ROWS, 0, (OT_DEPTH - count) * TILE_ROWS * sizeof(real));
        }

    /* A block of the matrix and its columns of `out` stay in the second-level cache. */
    const real *block = packed;
    for (ot_size left = 0; left < width; left += OT_STRIPS * STRIP) {
        x = scratch;
        for (ot_size top = 0; top < depth; top += OT_DEPTH, block += OT_STRIPS * OT_DEPTH * STRIP) {
            const char *ahead[2] = {NULL, (const char *)(block + OT_STRIPS * OT_DEPTH * STRIP)};
            for (ot_size i = 0; i < rows; i += TILE_ROWS, x += TILE_ROWS * OT_DEPTH) {
                ahead[0] = (const char *)(x + TILE_ROWS * OT_DEPTH);
                for (ot_size j = 0; j < OT_STRIPS * STRIP; j += TILE_VECTORS * RL)
                    RN(packed_tile)(x, block + j / STRIP * OT_DEPTH * STRIP + j % STRIP, rows - i,
                                    (real *)out + i * width + left + j, width, ahead);
            }
        }
    }
}
#undef STRIP
