"""Tuning the C library's allocator, in a process that is ours and does the same work frame after frame."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # From glibc's malloc.h.
_LARGEST_REUSED = 32 * 2**20  # The most that glibc allows. A 1080p image is smaller.
_MOST_KEPT = 2**30


def reuse_freed_memory() -> None:
    """Have glibc keep one frame's memory for the next, on any thread. New pages cost a tenth of a shot."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
