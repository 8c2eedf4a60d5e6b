// CHOLMOD's structs are built in C, since Go may not pass C a struct that points
// into Go memory. A is given by sorted columns, and dense matrices are column-major.
// No argument is changed, but for x and status, or kept.

#ifndef SKILLS_SPQR_SHIM_H
#define SKILLS_SPQR_SHIM_H

#include <stdint.h>

#include <SuiteSparseQR_C.h>

typedef struct {
    cholmod_common common;
    int64_t budget;  // in bytes
    int64_t refused; // what a refused allocation would have brought the total to, or 0

    intptr_t cols, rank;     // the rank is negative after a failure
    cholmod_sparse *r;       // rank×cols, upper trapezoidal
    SuiteSparse_long *order; // of the columns
} skills_qr;

// Call this once, before anything else.
void skills_spqr_watch_allocations(void);

// The result must be freed, even after a failure, unless it is NULL.
skills_qr *skills_spqr_factorize(intptr_t rows, intptr_t cols, intptr_t *col_start, intptr_t *row, double *value,
                                 int ordering, int64_t budget);
void skills_spqr_free(skills_qr *qr);

// Returns the rank, or −1 and CHOLMOD's status.
intptr_t skills_spqr_backslash(intptr_t rows, intptr_t cols, intptr_t *col_start, intptr_t *row, double *value,
                               double *b, double *x, int *status);

#endif
