"""Thermal networks: Foster and Cauer chains, a shared heat sink, and the swing of a periodic loss."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearmeter._base import Floats
from wearmeter.errors import InputError


def _chain(r_k_per_w: ArrayLike, second: ArrayLike, name: str) -> tuple[Floats, Floats]:
    r, other = np.atleast_1d(np.asarray(r_k_per_w, float)), np.atleast_1d(np.asarray(second, float))
    if r.ndim != 1 or r.shape != other.shape or r.size == 0:
        raise InputError(
            f"thermal network: has {r.size} r and {other.size} {name}. Give one {name} for each r."
        )
    if not all(np.all(np.isfinite(each) & (each > 0)) for each in (r, other)):
        raise InputError(f"thermal network: every r and {name} must be a number above 0. Correct them.")
    return r, other


def cauer_to_foster(r_k_per_w: ArrayLike, c_j_per_k: ArrayLike) -> tuple[Floats, Floats]:
    """The Foster chain (r in K/W, tau in s, fastest first) with a Cauer ladder's impedance.

    The ladder runs from the junction outwards. A mode that the junction cannot see in float64 is left out.
    """
    r, c = _chain(r_k_per_w, c_j_per_k, "c")
    # C^-½ G C^-½ = B Bᵀ with B bidiagonal. The singular values of B keep the slow modes' digits,
    # which the eigenvalues of the product lose when time constants span many decades.
    factor = np.diag(1 / np.sqrt(r * c)) - np.diag(1 / np.sqrt(r[:-1] * c[1:]), -1)
    modes, singular, _ = np.linalg.svd(factor)
    tau_s = 1 / singular**2
    foster_r = modes[0] ** 2 * tau_s / c[0]
    seen = foster_r > 1e-15 * r.sum()
    return foster_r[seen], tau_s[seen]


def foster_impedance(s_per_s: ArrayLike, r_k_per_w: ArrayLike, tau_s: ArrayLike) -> NDArray[np.complex128]:
    """Z(s) of a Foster chain in K/W."""
    r, tau = _chain(r_k_per_w, tau_s, "tau")
    return np.asarray(np.sum(r / (1 + np.asarray(s_per_s, complex)[..., None] * tau), axis=-1), complex)


def cauer_impedance(s_per_s: ArrayLike, r_k_per_w: ArrayLike, c_j_per_k: ArrayLike) -> NDArray[np.complex128]:
    """Z(s) of a Cauer ladder in K/W, from the junction outwards (Lledó-Ponsati 2021, eq. 6)."""
    r, c = _chain(r_k_per_w, c_j_per_k, "c")
    s = np.asarray(s_per_s, complex)
    impedance = np.zeros_like(s)
    for resistance, capacity in zip(r[::-1], c[::-1], strict=True):
        impedance = 1 / (s * capacity + 1 / (resistance + impedance))
    return impedance


def heat_sink_c(ambient_c: ArrayLike, sink_k_per_w: ArrayLike, *losses_w: ArrayLike) -> Floats:
    """The steady temperature of a heat sink that carries all these losses (Chen 2021, Zhou 2020)."""
    total_w = sum((np.asarray(loss, float) for loss in losses_w), np.zeros(()))
    return np.asarray(np.asarray(ambient_c, float) + np.asarray(sink_k_per_w, float) * total_w)


def periodic_rise_k(
    loss_w: ArrayLike, frequency_hz: ArrayLike, r_k_per_w: ArrayLike, tau_s: ArrayLike
) -> Floats:
    """The settled rise across a Foster chain, harmonic by harmonic (Lledó-Ponsati 2021, eq. 7).

    The last axis of `loss_w` holds one period in even steps; `frequency_hz` broadcasts over the others.
    """
    loss = np.asarray(loss_w, float)
    harmonics = np.fft.rfft(loss)
    s = 2j * np.pi * np.asarray(frequency_hz, float)[..., None] * np.arange(harmonics.shape[-1])
    return np.fft.irfft(harmonics * foster_impedance(s, r_k_per_w, tau_s), loss.shape[-1])


def periodic_swing_k(
    loss_w: ArrayLike, frequency_hz: ArrayLike, r_k_per_w: ArrayLike, tau_s: ArrayLike
) -> Floats:
    """The peak-to-peak of `periodic_rise_k`."""
    return np.asarray(np.ptp(periodic_rise_k(loss_w, frequency_hz, r_k_per_w, tau_s), axis=-1))
