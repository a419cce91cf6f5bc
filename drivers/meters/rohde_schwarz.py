"""Rohde & Schwarz NRP power sensors with their own LAN or USB-TMC port."""

from collections.abc import Mapping

from drivers.meters.base import ScpiMeter
from drivers.scpi import ROHDE


class Nrp(ScpiMeter):
    described_as = "a Rohde & Schwarz NRP sensor"
    identity_pattern = ROHDE + "NRP"
    keys = frozenset()  # a sensor is one channel

    def standing(self) -> Mapping[str, str]:
        return {
            ":INIT:CONT": "OFF",
            ":TRIG:SOUR": "IMM",
            ":SENS:FUNC": '"POW:AVG"',
            ":UNIT:POW": "W",
            ":SENS:AVER:COUN:AUTO": "OFF",
            ":SENS:AVER:COUN": "1",
            ":SENS:CORR:OFFS:STAT": "OFF",
            ":SENS:CORR:DCYC:STAT": "OFF",
        }

    def reading_commands(self) -> tuple[str, ...]:
        return ":INIT:IMM", "*OPC?", ":FETC?"
