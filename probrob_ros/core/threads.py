"""Thread defaults for processes that we own."""

import os


def default_to_one_blas_thread() -> None:
    """Call before numpy is imported: its pool and SciPy's spin against each other and multiply the CPU cost."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
