"""Dragomiretskiy and Zosso, "Variational Mode Decomposition", for many windows at once."""

import functools
from typing import Any

import jax
import jax.numpy as jnp


@functools.partial(jax.jit, static_argnames=("modes", "iterations"))
def vmd(
    windows: jax.Array, modes: int, alpha: float = 2000.0, tolerance: float = 1e-7, iterations: int = 498
) -> jax.Array:
    """[window, mode, time] from [window, time] of even length. Each window is decomposed, and stops, alone.

    The centre frequencies start evenly spread. There is no Lagrange multiplier (τ = 0), so the modes may
    leave noise out.
    """
    half = windows.shape[1] // 2
    mirrored = jnp.concatenate([windows[:, :half][:, ::-1], windows, windows[:, half:][:, ::-1]], axis=1)
    spectrum = jnp.fft.rfft(mirrored)[:, :-1].T
    # Every update scales a frequency by a real factor, so only magnitudes need iterating.
    magnitude, bins = jnp.abs(spectrum), len(spectrum)
    frequency = jnp.arange(bins)[:, None] / (2 * bins)

    def sweep(state: Any) -> Any:
        count, parts, centres, active = state

        def update(left: jax.Array, mode: Any) -> Any:
            old, centre = mode
            new = jnp.where(active, (left + old) / (1 + alpha * (frequency - centre) ** 2), old)
            power = (new * new).sum(0)
            centre = jnp.where(active & (power > 0), (frequency * new * new).sum(0) / power, centre)
            return left + old - new, (new, centre, ((new - old) ** 2).sum(0))

        _, (parts, centres, changes) = jax.lax.scan(update, magnitude - parts.sum(0), (parts, centres))
        return count + 1, parts, centres, active & (changes.sum(0) / (2 * bins) > tolerance)

    centres = jnp.broadcast_to(0.5 * jnp.arange(modes)[:, None] / modes, (modes, len(windows))).astype(magnitude.dtype)
    start = 0, jnp.zeros((modes, *magnitude.shape), magnitude.dtype), centres, jnp.ones(len(windows), bool)
    parts = jax.lax.while_loop(lambda state: (state[0] < iterations) & state[3].any(), sweep, start)[1]
    spectra = (parts * jnp.sign(spectrum)).transpose(2, 0, 1)
    return jnp.fft.irfft(jnp.concatenate([spectra, spectra[..., -1:]], axis=-1))[..., half : 3 * half]
