"""Two hints to glibc's allocator about numpy's large arrays. With any other they do nothing."""

from contextlib import suppress


def reuse_freed_memory() -> None:
    """glibc hands large arrays back to the system, and each step then faults their pages in anew.

    Once it has freed a block, it keeps those up to that size: see M_MMAP_THRESHOLD in mallopt(3).
    """
    bytes(31 << 20)  # the rule holds below 32 MB


def release_freed_memory() -> None:
    """Over hours the holes between lasting arrays add up, and would look like a leak."""
    with suppress(ImportError, AttributeError):
        import ctypes  # which a Python may be built without

        ctypes.CDLL(None).malloc_trim(0)
