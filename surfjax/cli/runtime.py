"""Process-wide set-up for the command line. The Python interface leaves all of this to its caller."""

import contextlib
import ctypes
import logging
import math
import os
from pathlib import Path

from ml_collections import ConfigDict

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # From glibc's malloc.h.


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
        for option, value in ((_M_MMAP_MAX, 0), (_M_ARENA_MAX, 1), (_M_TRIM_THRESHOLD, (1 << 31) - 1)):
            libc.mallopt(option, value)


def tune_cpu(config: ConfigDict) -> None:
    """For training: each core becomes a device, which runs large networks faster than threads do.

    Accelerators are unaffected, and so is a number of CPU devices that the user has set.
    """
    import jax

    keep_freed_memory()
    if config.task not in ("cloud", "uv_profile") or config.model == "ensemble":
        return  # The other networks are too small to gain.
    batch_size = config.train.batch_size // max(1, config.train.accumulate)
    chosen = "JAX_NUM_CPU_DEVICES" in os.environ or "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not chosen and "SURFJAX_COORDINATOR" not in os.environ:
        with contextlib.suppress(RuntimeError):  # JAX has started already.
            jax.config.update("jax_num_cpu_devices", math.gcd(cores, batch_size))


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
