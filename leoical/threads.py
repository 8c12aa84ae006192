"""One BLAS thread a process: the matrices are small, and results then do not depend on the number of cores."""

import os


def use_one_thread() -> None:
    """Takes effect only before NumPy is first imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
