"""An end to the process that nothing in it can hold up.

Fast DDS can spin for ever if a peer comes or goes just as the participant is destroyed. rclpy holds the GIL meanwhile,
often while Python is already exiting, so neither a Python thread nor a signal handler would run. A POSIX timer does.
"""

import ctypes
import sys
import time

_SIGEV_THREAD = 2


class _Event(ctypes.Structure):
    """Linux's `struct sigevent`, as used to call a function with a value on a new thread."""

    _fields_ = (
        ("value", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("unused", ctypes.c_void_p * 12),
    )


def exit_within(seconds: int, status: int) -> None:
    """If the process is still there after so long, end it with this status. It does nothing except on Linux."""
    if sys.platform != "linux":
        return
    libc, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = _Event(value=status, notify=_SIGEV_THREAD, function=ctypes.cast(libc["_exit"], ctypes.c_void_p))
    if libc.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
        once = (ctypes.c_long * 4)(0, 0, seconds, 0)  # the period, then the delay, each in seconds and nanoseconds
        libc.timer_settime(timer, 0, once, None)
