"""Rahmani's eq. 11 to 15 with free constants, each as a rate at a stress over the rate at a reference."""

import numpy as np
from numpy.typing import ArrayLike

from wearmeter._base import Floats, floats

BOLTZMANN_EV_PER_K = 8.617333262e-5
ZERO_CELSIUS_K = 273.15


def arrhenius(temperature_c: ArrayLike, reference_c: ArrayLike, ea_ev: ArrayLike) -> Floats:
    """Temperature (eq. 12)."""
    inverse_k = 1 / (floats(reference_c) + ZERO_CELSIUS_K)
    inverse_k = inverse_k - 1 / (floats(temperature_c) + ZERO_CELSIUS_K)
    return np.exp(floats(ea_ev) / BOLTZMANN_EV_PER_K * inverse_k)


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
    swing = floats(range_ratio) ** range_exponent
    creep = floats(frequency_ratio) ** -frequency_exponent
    return swing * creep * arrhenius(t_max_c, reference_t_max_c, ea_ev)


def peck(
    rh_ratio: ArrayLike, ambient_c: ArrayLike, reference_c: float, exponent: float = 4.4, ea_ev: float = 0.9
) -> Floats:
    """Humidity (eq. 14). The ratio is to the reference's relative humidity."""
    return floats(rh_ratio) ** exponent * arrhenius(ambient_c, reference_c, ea_ev)


def basquin(grms_ratio: ArrayLike, exponent: float = 1.5) -> Floats:
    """Vibration (eq. 15). The ratio is to the reference's level."""
    return floats(grms_ratio) ** exponent


def mtbf_h(nominal_fit: float, acceleration_factors: ArrayLike) -> float:
    """Eq. 11, corrected: the factors multiply the rate, and so divide the MTBF."""
    return 1e9 / (nominal_fit * float(np.sum(floats(acceleration_factors))))
