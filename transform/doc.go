// Package transform provides the random embeddings of Z. Shao, "On Random
// Embeddings and Their Application to Optimisation". Definition and equation
// numbers refer to that thesis.
//
// An embedding S has few rows and many columns, and ‖S x‖² equals ‖x‖² in
// expectation. A [Distribution] describes a family of them, [Draw] picks one by a
// seed, and [Embedding.Apply] forms the sketch S·A of a dense or sparse A.
//
// S depends on the distribution, the sizes and the seed alone: not on the number
// of threads, the backend or the storage of A.
//
//	Distribution    Cost of S·A            Embeds
//	Hashing         Nonzeros × nnz(A)      any A, given a few nonzeros a column
//	StableHashing   nnz(A)                 A of low coherence
//	Sampling        the sampled rows       A of low coherence
//	Gaussian        rows(S) × nnz(A)       any A
//	BlockOrthogonal 24 × rows × cols       any A, given somewhat more rows in S
//	HRHT, HRDHT     rows log rows × cols   any A
//	SRHT, SRDHT     rows log rows × cols   any A, given somewhat more rows in S
//
// The last four pad A with zero rows to a power of two, so any number of rows
// costs O(n log n). They transform 16 columns at a time, and never copy all of A.
package transform
