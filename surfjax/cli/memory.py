"""The command line's allocator setting. It must be made before any library starts its threads."""

import contextlib
import ctypes

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # From glibc's malloc.h.


def keep_freed_memory() -> None:
    """Has glibc reuse large buffers. Otherwise each CPU step maps and zeroes its activations afresh."""
    with contextlib.suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        for option, value in ((_M_MMAP_MAX, 0), (_M_ARENA_MAX, 1), (_M_TRIM_THRESHOLD, (1 << 31) - 1)):
            libc.mallopt(option, value)
