// The loops that gain from vectors, written once with the compiler's vector types.
// loops.c includes this file once for each instruction set, having defined LANES
// (doubles in a vector), NAMED (a suffix for names) and TARGET (the attribute).

typedef double NAMED(vector) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define vector NAMED(vector)
#define AT(pointer) (*(vector *)(pointer))

TARGET ALWAYS_INLINE double NAMED(sum_lanes)(const vector *x) {
#if LANES == 8
    return (((*x)[0] + (*x)[4]) + ((*x)[2] + (*x)[6])) + (((*x)[1] + (*x)[5]) + ((*x)[3] + (*x)[7]));
#elif LANES == 4
    return ((*x)[0] + (*x)[2]) + ((*x)[1] + (*x)[3]);
#else
    return (*x)[0] + (*x)[1];
#endif
}

// product[k] = row[k]·v for k < count, a constant, so the loops over k unroll.
// The memory `ahead` doubles past each row is requested meanwhile.
TARGET ALWAYS_INLINE void NAMED(dot_rows)(int count, double *product, const double *const *row, const double *v,
                                          go_int cols, go_int ahead) {
    vector sum[4] = {0};
    go_int j = 0;
    for (; j + LANES <= cols; j += LANES)
        for (int k = 0; k < count; k++) {
            __builtin_prefetch(row[k] + j + ahead, 0, 2);
            sum[k] += AT(row[k] + j) * AT(v + j);
        }
    for (int k = 0; k < count; k++) product[k] = NAMED(sum_lanes)(&sum[k]);
    for (; j < cols; j++)
        for (int k = 0; k < count; k++) product[k] += row[k][j] * v[j];
}

// out += Σ multiple[k]·row[k] for k < count, a constant.
TARGET ALWAYS_INLINE void NAMED(add_rows)(int count, double *restrict out, const double *multiple,
                                          const double *const *row, go_int cols) {
    go_int j = 0;
    for (; j + LANES <= cols; j += LANES) {
        vector sum = multiple[0] * AT(row[0] + j);
        for (int k = 1; k < count; k++) sum += multiple[k] * AT(row[k] + j);
        AT(out + j) += sum;
    }
    for (; j < cols; j++) {
        double sum = multiple[0] * row[0][j];
        for (int k = 1; k < count; k++) sum += multiple[k] * row[k][j];
        out[j] += sum;
    }
}

// The step on `count` rows from row i. They are still in cache when they are added
// into w, so both products cost one read of A.
TARGET ALWAYS_INLINE void NAMED(step_rows)(int count, dense_view a, go_int i, step_vectors s, double *squares) {
    enum { LEAST_AHEAD = 512 };
    const double *row[4];
    double product[4] = {0}, multiple[4];
    go_int ahead = 4 * a.stride < LEAST_AHEAD ? LEAST_AHEAD : 4 * a.stride;
    for (int k = 0; k < count; k++) row[k] = a.data + (i + k) * a.stride;
    if (s.v) NAMED(dot_rows)(count, product, row, s.v, a.cols, ahead);
    for (int k = 0; k < count; k++) multiple[k] = advance(s, i + k, product[k], squares);
    if (s.w) NAMED(add_rows)(count, s.w, multiple, row, a.cols);
}

TARGET static double NAMED(step_dense)(dense_view a, step_vectors s) {
    double squares = 0;
    go_int i = 0;
    for (; i + 4 <= a.rows; i += 4) NAMED(step_rows)(4, a, i, s, &squares);
    for (; i < a.rows; i++) NAMED(step_rows)(1, a, i, s, &squares);
    return squares;
}

// Scalar, since gathers gain nothing on short rows, but with fused multiply-adds.
TARGET static double NAMED(step_csr)(csr_view a, step_vectors s) {
    double squares = 0;
    for (go_int i = 0; i < a.rows; i++) {
        go_int from = a.row_start[i], to = a.row_start[i + 1];
        double even = 0, odd = 0;
        if (s.v) {
            go_int p = from;
            for (; p + 1 < to; p += 2) {
                even += a.value[p] * s.v[a.col[p]];
                odd += a.value[p + 1] * s.v[a.col[p + 1]];
            }
            if (p < to) even += a.value[p] * s.v[a.col[p]];
        }
        double multiple = advance(s, i, even + odd, &squares);
        if (s.w)
            for (go_int p = from; p < to; p++) s.w[a.col[p]] += multiple * a.value[p];
    }
    return squares;
}

TARGET static void NAMED(add_column_squares)(double *restrict sums, dense_view a, const double *weight) {
    for (go_int i = 0; i < a.rows; i++) {
        const double *row = a.data + i * a.stride;
        double w = weight ? weight[i] : 1;
        go_int j = 0;
        for (; j + LANES <= a.cols; j += LANES) {
            __builtin_prefetch(row + j + 512, 0, 2);
            vector x = w * AT(row + j);
            AT(sums + j) += x * x;
        }
        for (; j < a.cols; j++) sums[j] += (w * row[j]) * (w * row[j]);
    }
}

TARGET static void NAMED(mix_dense)(dense_view dst, csr_view s, dense_view a) {
    for (go_int i = 0; i < s.rows; i++) {
        double *out = dst.data + i * dst.stride;
        const double *row[4];
        go_int k = s.row_start[i], end = s.row_start[i + 1];
        for (; k + 4 <= end; k += 4) {
            for (int p = 0; p < 4; p++) row[p] = a.data + s.col[k + p] * a.stride;
            NAMED(add_rows)(4, out, s.value + k, row, a.cols);
        }
        for (; k < end; k++) {
            row[0] = a.data + s.col[k] * a.stride;
            NAMED(add_rows)(1, out, s.value + k, row, a.cols);
        }
    }
}

TARGET static void NAMED(scatter_dense)(dense_view dst, csr_view s, dense_view a) {
    for (go_int i = 0; i < s.rows; i++) {
        const double *row = a.data + i * a.stride;
        for (go_int k = s.row_start[i]; k < s.row_start[i + 1]; k++)
            NAMED(add_rows)(1, dst.data + s.col[k] * dst.stride, s.value + k, &row, a.cols);
    }
}

static const loop_table NAMED(table) = {
    NAMED(step_dense), NAMED(step_csr), NAMED(add_column_squares), NAMED(mix_dense), NAMED(scatter_dense),
};

#undef AT
#undef vector
#undef LANES
#undef NAMED
#undef TARGET
