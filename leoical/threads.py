"""One BLAS thread a process: the matrices are small, and results then do not depend on the number of cores."""

import os

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def use_one_thread() -> None:
    """Takes effect only before NumPy is first imported."""
    os.environ.update(ONE_THREAD)
