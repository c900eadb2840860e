"""The hot loops: `active` holds them in C, or else in NumPy. Private: see `probrob_ros.api`.

Set PROBROB_KERNELS=numpy to choose NumPy.
"""

import importlib
import os
from typing import TYPE_CHECKING

from probrob_ros.kernels import numpy_kernels

if TYPE_CHECKING or os.environ.get("PROBROB_KERNELS") == "numpy":
    active = numpy_kernels
else:
    try:
        active = importlib.import_module("probrob_ros.kernels._native")
    except ImportError:
        active = numpy_kernels

BACKEND = "numpy" if active is numpy_kernels else "c"
FALLBACK_NOTICE = "Running on the slower NumPy kernels; for the C ones, install a C compiler and reinstall probrob_ros"
