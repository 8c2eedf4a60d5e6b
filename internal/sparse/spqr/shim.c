//go:build cgo && spqr && !purego

#include "shim.h"

#include <stdlib.h>
#include <string.h>

_Static_assert(sizeof(SuiteSparse_long) == sizeof(intptr_t), "SuiteSparse's indices must be as wide as Go's int");

// SuiteSparseQR takes no memory limit, and a separate analysis to predict its need
// would repeat the ordering. So its allocator is wrapped. The wrapper is process-wide,
// but acts only on a thread that is inside skills_spqr_factorize.
static _Thread_local skills_qr *watched;
static void *(*next_malloc)(size_t);
static void *(*next_calloc)(size_t, size_t);

static int over_budget(size_t bytes) {
    if (watched == NULL || watched->common.memory_inuse + bytes <= (uint64_t)watched->budget) return 0;
    watched->refused = (int64_t)(watched->common.memory_inuse + bytes);
    return 1;
}

static void *watched_malloc(size_t bytes) { return over_budget(bytes) ? NULL : next_malloc(bytes); }

static void *watched_calloc(size_t count, size_t size) {
    return over_budget(count * size) ? NULL : next_calloc(count, size);
}

void skills_spqr_watch_allocations(void) {
#if SUITESPARSE_MAIN_VERSION >= 7
    next_malloc = SuiteSparse_config_malloc_func_get();
    next_calloc = SuiteSparse_config_calloc_func_get();
    SuiteSparse_config_malloc_func_set(watched_malloc);
    SuiteSparse_config_calloc_func_set(watched_calloc);
#else
    next_malloc = SuiteSparse_config.malloc_func;
    next_calloc = SuiteSparse_config.calloc_func;
    SuiteSparse_config.malloc_func = watched_malloc;
    SuiteSparse_config.calloc_func = watched_calloc;
#endif
}

static cholmod_sparse sparse_view(intptr_t rows, intptr_t cols, intptr_t *col_start, intptr_t *row, double *value) {
    return (cholmod_sparse){
        .nrow = rows, .ncol = cols, .nzmax = col_start[cols], .p = col_start, .i = row, .x = value,
        .itype = CHOLMOD_LONG, .xtype = CHOLMOD_REAL, .dtype = CHOLMOD_DOUBLE, .sorted = 1, .packed = 1,
    };
}

static cholmod_dense dense_view(intptr_t rows, intptr_t cols, double *value) {
    return (cholmod_dense){
        .nrow = rows, .ncol = cols, .nzmax = rows * cols, .d = rows, .x = value,
        .xtype = CHOLMOD_REAL, .dtype = CHOLMOD_DOUBLE,
    };
}

static void start_silently(cholmod_common *common) {
    cholmod_l_start(common);
    common->print = 0;
}

skills_qr *skills_spqr_factorize(intptr_t rows, intptr_t cols, intptr_t *col_start, intptr_t *row, double *value,
                                 int ordering, int64_t budget) {
    skills_qr *qr = calloc(1, sizeof *qr);
    if (qr == NULL) return NULL;
    start_silently(&qr->common);
    qr->cols = cols;
    qr->budget = budget;
    cholmod_sparse a = sparse_view(rows, cols, col_start, row, value);
    enum { ONLY_RANK_ROWS = 0, RETURN_QTB = 0 };
    watched = qr;
    qr->rank = SuiteSparseQR_C(ordering, SPQR_DEFAULT_TOL, ONLY_RANK_ROWS, RETURN_QTB, &a, NULL, NULL, NULL,
                               NULL, &qr->r, &qr->order, NULL, NULL, NULL, &qr->common);
    watched = NULL;
    if (qr->common.status < CHOLMOD_OK) qr->rank = -1;
    return qr;
}

void skills_spqr_free(skills_qr *qr) {
    cholmod_l_free_sparse(&qr->r, &qr->common);
    cholmod_l_free(qr->cols, sizeof *qr->order, qr->order, &qr->common);
    cholmod_l_finish(&qr->common);
    free(qr);
}

intptr_t skills_spqr_backslash(intptr_t rows, intptr_t cols, intptr_t *col_start, intptr_t *row, double *value,
                               double *b, double *x, int *status) {
    cholmod_common common;
    start_silently(&common);
    cholmod_sparse a = sparse_view(rows, cols, col_start, row, value);
    cholmod_dense rhs = dense_view(rows, 1, b);
    cholmod_dense *solution = SuiteSparseQR_C_backslash_default(&a, &rhs, &common);
    enum { RANK_STATISTIC = 4 };
    intptr_t rank = solution ? common.SPQR_istat[RANK_STATISTIC] : -1;
    *status = common.status;
    if (solution) memcpy(x, solution->x, cols * sizeof *x);
    cholmod_l_free_dense(&solution, &common);
    cholmod_l_finish(&common);
    return rank;
}
