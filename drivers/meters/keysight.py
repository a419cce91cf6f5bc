"""Keysight, Agilent and HP power meters (E4418B, N1911A, N1913A and kin) and U2000 sensors."""

from collections.abc import Mapping

from drivers.meters.base import ScpiMeter
from drivers.scpi import KEYSIGHT


class KeysightMeter(ScpiMeter):
    described_as = "a Keysight power meter"
    identity_pattern = KEYSIGHT + r"(EPM-44|E441[6-9]|N191[1-4]|[UL]20\d\d|U848)"

    def standing(self) -> Mapping[str, str]:
        n = self.sensor
        return {
            f":INIT{n}:CONT": "OFF",
            f":TRIG{n}:SOUR": "IMM",
            f":UNIT{n}:POW": "W",
            f":SENS{n}:AVER:COUN": "1",
            f":SENS{n}:AVER:COUN:AUTO": "OFF",
            f":SENS{n}:CORR:GAIN2:STAT": "OFF",
            f":SENS{n}:CORR:DCYC:STAT": "OFF",
        }

    def reading_commands(self) -> tuple[str, ...]:
        return (f":READ{self.sensor}?",)
