"""Gas volumes at body temperature and pressure, saturated."""

import math

BODY_WATER_FRACTION = 0.062  # 62.7 hPa of vapour at 37 °C, at sea level.
_ZERO_C_K = 273.15


def vapour_hpa(celsius: float, rh_percent: float) -> float:
    """Water vapour pressure, by the Magnus formula with Spiroware's constants."""
    return 6.112 * rh_percent / 100 * math.exp(17.62 * celsius / (243.12 + celsius))


def btps_factor(
    pressure_hpa: float, gas: tuple[float, float], body: tuple[float, float] = (37.0, 100.0)
) -> float:
    """How much gas expands from one state to the body's. A state is (°C, % humidity)."""
    warming = (_ZERO_C_K + body[0]) / (_ZERO_C_K + gas[0])
    return warming * (pressure_hpa - vapour_hpa(*gas)) / (pressure_hpa - vapour_hpa(*body))
