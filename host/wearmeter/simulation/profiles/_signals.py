"""Simulated weather and driving, and the turbine and vehicle that turn them into a load."""

from itertools import accumulate

import numpy as np
from scipy.special import gamma, log_ndtr

from wearmeter._base import Floats
from wearmeter.simulation.profiles._recipe import Daily, Drive, Weather, Wind

DAY_S = 86400.0
_AIR_KG_PER_M3 = 1.2
_GRAVITY_M_PER_S2 = 9.81


def wander(time_s: Floats, memory_h: float, random: np.random.Generator) -> Floats:
    """Standard normal noise that forgets in `memory_h`. It is drawn hourly, so the step does not alter it."""
    hours = np.arange(time_s[-1] // 3600 + 2)
    kept = float(np.exp(-1 / memory_h))
    shocks = random.standard_normal(len(hours))
    shocks[1:] *= np.sqrt(1 - kept**2)
    # An hourly series is filtered sooner than scipy.signal is imported.
    levels = list(accumulate(shocks.tolist(), lambda level, shock: kept * level + shock))
    return np.asarray(np.interp(time_s / 3600, hours, levels))


def ambient_c(weather: Weather, time_s: Floats, random: np.random.Generator) -> Floats:
    """Coldest in mid-January, and warmest each day at 15:00."""
    day = time_s / DAY_S + weather.first_day - 1
    seasons = -weather.yearly_k * np.cos(2 * np.pi * (day - 15) / 365)
    sun = weather.daily_k * np.cos(2 * np.pi * (day - 15 / 24))
    return np.asarray(weather.mean_c + seasons + sun + weather.noise_k * wander(time_s, 48, random))


def daily_load(daily: Daily, time_s: Floats, random: np.random.Generator) -> Floats:
    """The day's shape, whose noise never takes it beyond the shape's own extremes."""
    times_s = np.arange(len(daily.load)) * DAY_S / len(daily.load)
    load = np.interp(time_s, times_s, daily.load, period=DAY_S) * (
        1 + daily.noise * wander(time_s, 3, random)
    )
    return np.asarray(np.clip(load, min(0.0, *daily.load), max(0.0, *daily.load)))


def wind_m_per_s(wind: Wind, time_s: Floats, random: np.random.Generator) -> Floats:
    """Weibull speeds that stay alike for about half a day."""
    scale = wind.mean_m_per_s / gamma(1 + 1 / wind.shape)
    return np.asarray(scale * (-log_ndtr(wander(time_s, 12, random))) ** (1 / wind.shape))


def turbine(wind: Wind, speed_m_per_s: Floats) -> dict[str, Floats]:
    """The power curve, and a doubly fed generator's split of it (Zhou 2020, section II)."""
    of_rated = speed_m_per_s / wind.rated_m_per_s
    share = (
        np.interp(speed_m_per_s, *np.transpose(wind.curve)) if wind.curve else np.minimum(of_rated, 1) ** 3
    )
    turning = (speed_m_per_s >= wind.cut_in_m_per_s) & (speed_m_per_s <= wind.cut_out_m_per_s)
    power_w = wind.rated_w * share * turning
    signals = {"wind_m_per_s": speed_m_per_s, "turbine_w": power_w}
    if machine := wind.doubly_fed:
        rpm = np.clip(machine.max_rpm * of_rated, machine.min_rpm, machine.max_rpm)
        stator_w = power_w * machine.synchronous_rpm / rpm
        signals |= {"stator_w": stator_w, "rotor_w": power_w - stator_w}
    return signals


def trip(drive: Drive, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Times and speeds from stop to stop on roads drawn at random (after Kim, section 4.1)."""
    times_s, speeds = [0.0], [0.0]
    while True:
        top = random.choice(drive.speeds_km_per_h) / 3.6 * random.uniform(0.85, 1.1)
        speeding_s, braking_s = top / random.uniform(0.7, 1.3, 2)
        ends_s = times_s[-1] + np.cumsum(
            [speeding_s, random.uniform(15, 90), braking_s, random.uniform(5, 40)]
        )
        if ends_s[-1] > drive.trip_s and len(times_s) > 1:
            return np.array(times_s), np.array(speeds)
        times_s += ends_s.tolist()
        speeds += [top, top, 0.0, 0.0]


def vehicle(drive: Drive, trip_s: Floats, trip_m_per_s: Floats, time_s: Floats) -> dict[str, Floats]:
    """Speed, and the motor's force and power at the wheels on a level road, for a trip at each departure."""
    step_s = time_s[1] - time_s[0]
    speed, acceleration = np.zeros((2, len(time_s)))
    for departure_h in drive.departures_h:
        since_s = (time_s - departure_h * 3600) % DAY_S
        start, end = (np.interp(at_s, trip_s, trip_m_per_s) for at_s in (since_s, since_s + step_s))
        driving = since_s < trip_s[-1]
        speed += driving * (start + end) / 2
        acceleration += driving * (end - start) / step_s
    road_n = drive.rolling * drive.mass_kg * _GRAVITY_M_PER_S2 * (speed > 0)
    force_n = drive.mass_kg * acceleration + road_n + _AIR_KG_PER_M3 * drive.drag_area_m2 * speed**2 / 2
    force_n = np.where(force_n < 0, drive.regeneration * force_n, force_n)
    return {"speed_m_per_s": speed, "force_n": force_n, "wheel_w": force_n * speed}
