"""Rahmani's eq. 11 to 15 with free constants, each as a rate at a stress over the rate at a reference."""

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats

BOLTZMANN_EV_PER_K = 8.617333262e-5
ZERO_CELSIUS_K = 273.15


def arrhenius(temperature_c: ArrayLike, reference_c: ArrayLike, ea_ev: ArrayLike) -> Floats:
    """Temperature (eq. 12)."""
    inverse_k = 1 / (np.asarray(reference_c, float) + ZERO_CELSIUS_K)
    inverse_k = inverse_k - 1 / (np.asarray(temperature_c, float) + ZERO_CELSIUS_K)
    return np.exp(np.asarray(ea_ev, float) / BOLTZMANN_EV_PER_K * inverse_k)


def norris_landzberg(
    range_ratio: ArrayLike,
    frequency_ratio: ArrayLike,
    t_max_c: ArrayLike,
    reference_t_max_c: float,
    range_exponent: float = 1.9,
    frequency_exponent: float = 1 / 3,
    ea_ev: float = 0.122,
) -> Floats:
    """Damage per thermal cycle (eq. 13). The ratios are to the reference cycle's range and frequency."""
    swing = np.asarray(range_ratio, float) ** range_exponent
    creep = np.asarray(frequency_ratio, float) ** -frequency_exponent
    return swing * creep * arrhenius(t_max_c, reference_t_max_c, ea_ev)


def peck(
    rh_ratio: ArrayLike, ambient_c: ArrayLike, reference_c: float, exponent: float = 4.4, ea_ev: float = 0.9
) -> Floats:
    """Humidity (eq. 14). The ratio is to the reference's relative humidity."""
    return np.asarray(rh_ratio, float) ** exponent * arrhenius(ambient_c, reference_c, ea_ev)


def basquin(grms_ratio: ArrayLike, exponent: float = 1.5) -> Floats:
    """Vibration (eq. 15). The ratio is to the reference's level."""
    return np.asarray(grms_ratio, float) ** exponent


def mtbf_h(nominal_fit: float, acceleration_factors: ArrayLike) -> float:
    """Eq. 11, corrected: the factors multiply the rate, and so divide the MTBF."""
    return 1e9 / (nominal_fit * float(np.sum(np.asarray(acceleration_factors, float))))
