"""Process-wide set-up for the command line. The Python interface leaves all of this to its caller."""

import contextlib
import ctypes
import logging
import os
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.


def configure() -> None:
    """Call before the first JAX computation."""
    import jax

    logging.getLogger("absl").setLevel(logging.ERROR)
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with contextlib.suppress(OSError, RuntimeError):
            cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "surfjax"
            cache.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(cache))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


def keep_freed_memory() -> None:
    """Has glibc reuse large buffers. Otherwise each CPU step maps and zeroes its activations afresh."""
    with contextlib.suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        libc.mallopt(_M_MMAP_THRESHOLD, 1 << 30)
        libc.mallopt(_M_TRIM_THRESHOLD, (1 << 31) - 1)


def join_cluster() -> None:
    """Starts `jax.distributed` if SURFJAX_COORDINATOR is set: to HOST:PORT, or to `auto` on Slurm and TPU VMs."""
    import jax

    coordinator = os.environ.get("SURFJAX_COORDINATOR")
    if coordinator == "auto":
        jax.distributed.initialize()
    elif coordinator:
        jax.distributed.initialize(
            coordinator,
            int(os.environ["SURFJAX_PROCESSES"]),
            int(os.environ["SURFJAX_PROCESS_ID"]),
            cluster_detection_method="deactivate",
            coordinator_bind_address=coordinator,
        )
