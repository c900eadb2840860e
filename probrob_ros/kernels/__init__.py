"""The hot loops: `active` holds them in C, or else their NumPy twins. Private: see `probrob_ros.api`.

Set PROBROB_KERNELS=numpy to choose the twins.
"""

import importlib
import os
from typing import TYPE_CHECKING

from probrob_ros.kernels import twins

if TYPE_CHECKING or os.environ.get("PROBROB_KERNELS") == "numpy":
    active = twins
else:
    try:
        active = importlib.import_module("probrob_ros.kernels._native")
    except ImportError:
        active = twins

BACKEND = "numpy" if active is twins else "c"
FALLBACK_NOTICE = "Running on the slower NumPy kernels; for the C ones, install a C compiler and reinstall probrob_ros"
