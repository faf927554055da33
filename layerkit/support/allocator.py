"""Tunes the C library's memory allocator, for layerkit's processes that compose pictures."""

import ctypes
import mmap
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # From glibc's malloc.h.
# This is the largest block, in bytes, that glibc can reuse. A 1080p image is smaller.
_MAX_REUSED_BLOCK_BYTES = 32 * 2**20
# glibc keeps up to this many bytes of freed memory before it returns any to the system.
_MAX_KEPT_BYTES = 2**30
# This much of the heap is marked for huge pages. It covers a plain 1080p picture. More was slower in a
# virtual machine, whose host takes back the huge pages that are free.
_HUGE_PAGE_BYTES = 330 * 2**20


def reuse_freed_memory() -> None:
    """Make glibc reuse the memory of one step or frame for the next, on any thread.

    Otherwise, getting new pages from the system takes a tenth of the time.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _MAX_REUSED_BLOCK_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _MAX_KEPT_BYTES)
        _ask_for_huge_pages()


def _ask_for_huge_pages() -> None:
    """Grow the heap without using it, and mark it for huge pages. NumPy marks only arrays of over 4 MB.

    Small pages cost a 1080p picture 50,000 more page faults, which is a seventh of its time.
    """
    import resource

    limits = (resource.getrlimit(limit)[0] for limit in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if not hasattr(mmap, "MADV_HUGEPAGE") or any(limit != resource.RLIM_INFINITY for limit in limits):
        return  # Unused addresses would count toward a farm's limit.
    libc, size = ctypes.CDLL(None), _MAX_REUSED_BLOCK_BYTES - 2**20
    libc.malloc.restype = ctypes.c_void_p
    blocks = [libc.malloc(ctypes.c_size_t(size)) for _ in range(_HUGE_PAGE_BYTES // size)]
    for block in filter(None, blocks):
        start = ctypes.c_void_p(block - block % mmap.PAGESIZE)
        libc.madvise(start, ctypes.c_size_t(size + mmap.PAGESIZE), mmap.MADV_HUGEPAGE)
    for block in blocks:
        libc.free(ctypes.c_void_p(block))
