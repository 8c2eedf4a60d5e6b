"""Writes the files of this folder with NumPy and SciPy, so that the readers are
tested against other writers than their own. Run it in this folder."""
import bz2

import numpy as np
import scipy.io
import scipy.sparse

A = np.array([[1.5, 0], [0, -2], [3, 0], [0, 4]])
b = np.array([5.0, 6, 7, 8])
sparse = scipy.sparse.csc_matrix(A)

for form in "csr", "csc", "coo", "dia":
    scipy.sparse.save_npz(form + ".npz", sparse.asformat(form))
scipy.sparse.save_npz("bsr.npz", sparse.tobsr((2, 2)), compressed=False)
np.savez("with-b.npz", A=A, b=b)
np.savez("unnamed.npz", A, b)
np.save("fortran-big-endian.npy", np.asfortranarray(A, dtype=">f4"))
scipy.io.savemat("dense.mat", {"x": A, "label": "text"})
scipy.io.savemat("with-b.mat", {"A": sparse, "b": b, "z": 1j})
problem = {"Problem": {"name": "small", "A": sparse, "b": b[:, None]}}
scipy.io.savemat("problem.mat", problem, do_compression=True)
scipy.io.savemat("problem-plain.mat", problem)
scipy.io.savemat("complex.mat", {"A": 1j * A})
scipy.io.hb_write("scipy.rua", sparse)
with bz2.open("libsvm.bz2", "wt") as f:
    f.write("5 1:1.5\n6 2:-2\n7 1:3\n8 2:4\n")
