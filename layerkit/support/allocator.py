"""Tunes the C library's memory allocator, for layerkit's processes that compose pictures."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # From glibc's malloc.h.
# This is the largest block, in bytes, that glibc can reuse. A 1080p image is smaller.
_MAX_REUSED_BLOCK_BYTES = 32 * 2**20
# glibc keeps up to this many bytes of freed memory before it returns any to the system.
_MAX_KEPT_BYTES = 2**30


def reuse_freed_memory() -> None:
    """Make glibc reuse the memory of one step or frame for the next, on any thread.

    Otherwise, getting new pages from the system takes a tenth of the time.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _MAX_REUSED_BLOCK_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _MAX_KEPT_BYTES)
