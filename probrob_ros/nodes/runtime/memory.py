"""Giving large blocks of memory back to the system."""

import ctypes

_M_MMAP_THRESHOLD = -3  # glibc's number for this setting
_LARGE = 1 << 20  # bytes


def return_large_blocks() -> None:
    """From now on, a large block that is freed leaves the process at once.

    Left to itself, glibc keeps blocks of up to 32 MB for reuse, apart for each thread. A growing map never fits into
    the blocks of the one before, so they pile up.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):  # only glibc has it
        mallopt(_M_MMAP_THRESHOLD, _LARGE)
