"""The gas signals of an Exhalyzer that has a side stream, and the settings of that device."""

from dataclasses import dataclass

import numpy as np

from mbwsignal.support.arrays import Floats

AIR_O2 = 0.2094
_N2_IN_INERT = 0.98817991  # The rest of what is neither O2 nor CO2 is argon.
# Molar mass over the adiabatic index: what the speed of sound depends on.
_F_O2, _F_CO2, _F_N2 = 31.9988 / 1.3967, 44.0095 / 1.2941, 28.0134 / 1.4013
_F_AR, _F_SF6, _KAPPA_AIR = 39.948 / 1.6696, 146.0554 / 1.0984, 1.4018


@dataclass(frozen=True)
class Device:
    """The settings in a Spiroware file's header, with Spiroware's fallbacks."""

    inspired_c: float = 26.0
    inspired_rh_percent: float = 0.0
    pressure_hpa: float = 960.0
    expired_c: float = 30.0
    expired_rh_percent: float = 60.0
    body_c: float = 37.0
    body_rh_percent: float = 100.0
    btps: bool = True
    co2_water: bool = True
    sample_flow: bool = True
    co2_delay_s: float = 0.07
    o2_delay_s: float = 0.65
    mmss_delay_s: float = 0.75
    o2_response: bool = True
    o2_response_s: float = 0.030
    mmss_response: bool = True
    mmss_response_s: float = 0.035
    washout_o2_percent: float = 20.94
    washout_ar_percent: float = 0.93
    washin_o2_percent: float = 21.0
    washin_ar_percent: float = 0.0
    washin_sf6_percent: float = 4.0

    def is_washin(self, sf6: Floats) -> bool:
        """Whether an SF6 signal, aligned or not, shows this device's wash-in."""
        return bool(np.mean(sf6 > 0.75 * self.washin_sf6_percent / 100) > 0.1)


@dataclass(frozen=True, eq=False)
class SideStream:
    """O2 and CO2 as volume fractions and, if they were read, molar mass and the pump's flow."""

    device: Device
    o2: Floats
    co2: Floats
    mmss_g_mol: Floats | None = None
    sample_flow_l_s: Floats | None = None
    o2_before_drift: Floats | None = None  # Where mbw has made the drift correction.

    def n2(self) -> Floats:
        """What O2, CO2 and argon leave over."""
        return _N2_IN_INERT * (1 - self.o2 - self.co2)

    def sf6(self) -> Floats:
        """The SF6 that accounts for the molar mass, by Spiroware's linear mixing rule."""
        assert self.mmss_g_mol is not None
        device = self.device
        argon = device.washout_ar_percent / 100
        argon_per_sf6 = (
            device.washin_ar_percent - device.washout_ar_percent
        ) / device.washin_sf6_percent
        inert = _F_N2 * (1 - argon) + _F_AR * argon
        without = inert + (_F_O2 - _F_N2) * self.o2 + (_F_CO2 - _F_N2) * self.co2
        per_sf6 = _F_SF6 - _F_N2 + argon_per_sf6 * (_F_AR - _F_N2)
        return (self.mmss_g_mol / _KAPPA_AIR - without) / per_sf6
