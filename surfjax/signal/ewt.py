"""Gilles, "Empirical Wavelet Transform", for many windows at once."""

import functools

import jax
import jax.numpy as jnp


@functools.partial(jax.jit, static_argnames=("modes", "smoothing"))
def ewt(windows: jax.Array, modes: int, smoothing: int = 1) -> jax.Array:
    """[window, mode, time] from [window, time] of even length, slowest mode first.

    The bands part halfway between the largest peaks of each window's own spectrum, averaged over
    `smoothing` bins. Where there are too few peaks, the last modes are zero.
    """
    return jax.vmap(lambda window: _transform(window, _boundaries(window, modes, smoothing)))(windows)


def _boundaries(window: jax.Array, modes: int, smoothing: int) -> jax.Array:
    """[modes - 1] in radians a sample; π for those that are unused."""
    bins = len(window) // 2
    spectrum = jnp.convolve(jnp.abs(jnp.fft.rfft(window))[:bins], jnp.ones(smoothing) / smoothing, "same")
    inner = spectrum[1:-1]
    peaks = jnp.where((inner > spectrum[:-2]) & (inner > spectrum[2:]), inner, 0)
    heights, places = jax.lax.top_k(jnp.pad(peaks, (1, modes)), modes - 1)
    places = jnp.sort(jnp.where(heights > 0, places, 4 * bins))
    middles = (jnp.pad(places[:-1], (1, 0)) + places) / 2 + 1
    return jnp.where(places < bins, middles * jnp.pi / bins, jnp.pi)


def _transform(window: jax.Array, boundaries: jax.Array) -> jax.Array:
    half = len(window) // 2
    mirrored = jnp.concatenate([window[: half - 1][::-1], window, window[half - 1 : -1][::-1]])
    omega = 2 * jnp.pi * jnp.fft.rfftfreq(len(mirrored))
    used, edges = boundaries < jnp.pi, jnp.append(boundaries, jnp.pi)
    # The widest transitions that do not overlap make the filters a tight frame.
    gamma = jnp.where(used, jnp.diff(edges) / (edges[1:] + boundaries), 1).min() * (1 - 1 / len(mirrored))
    x = ((omega / edges[:, None] - 1 + gamma) / (2 * gamma)).clip(0, 1)
    angle = jnp.pi / 2 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)  # Meyer's transition.
    rising = jnp.concatenate([jnp.ones((1, len(omega))), jnp.sin(angle[:-1]) * used[:, None]])
    bank = rising * jnp.where(used.any(), jnp.cos(angle), 1)
    return jnp.fft.irfft(bank * jnp.fft.rfft(mirrored), len(mirrored))[:, half - 1 : -half]
