"""Keysight and Agilent X-Series signal analyzers (CXA, EXA, MXA, PXA, UXA) in swept mode."""

import re
from types import MappingProxyType

from drivers.analyzers.base import decades, steps_db
from drivers.analyzers.scpi import ScpiAnalyzer
from drivers.config import InstrumentConfig
from drivers.errors import ReadBackError
from drivers.roles import AnalyzerAbilities
from drivers.scpi import KEYSIGHT

_E24 = (1.0, 1.1, 1.2, 1.3, 1.5, 1.6, 1.8, 2.0, 2.2, 2.4, 2.7, 3.0)
_E24_UPPER = (3.3, 3.6, 3.9, 4.3, 4.7, 5.1, 5.6, 6.2, 6.8, 7.5, 8.2, 9.1)
_RBWS_HZ = decades(_E24 + _E24_UPPER, 1, 3e6)  # the four wider filters add ±1 dB
_OVERLOAD = 1 << 4 | 1 << 5
_STALE = 1 << 12
_TOO_FAST = 1 << 0


class KeysightX(ScpiAnalyzer):
    described_as = "a Keysight X-Series analyzer"
    identity_pattern = KEYSIGHT + r"N90[0-4]\d[AB]"
    widest_vbw_hz = 50e6
    attenuation = ":POW:ATT"
    reference = ":DISP:WIND:TRAC:Y:RLEV"
    preset_commands = (":INST:SEL SA", "*RST")
    standing = MappingProxyType(
        {
            ":INIT:CONT": "OFF",
            ":POW:ATT:AUTO": "OFF",
            ":CAL:AUTO": "OFF",
            ":TRIG:SOUR": "IMM",
            ":TRAC1:TYPE": "WRIT",
            ":DET:TRAC": "POS",
            ":UNIT:POW": "DBM",
            ":DISP:WIND:TRAC:Y:RLEV:OFFS": "0",
            ":FORM": "REAL,32",
            ":FORM:BORD": "SWAP",
        }
    )
    optional = MappingProxyType({":POW:GAIN:STAT": "OFF", ":CORR:SA:GAIN": "0", ":CORR:CSET:ALL": "OFF"})
    status_queries = (":STAT:QUES:INT?", ":STAT:QUES:INT:COND?", ":STAT:QUES:INT:UNC:COND?")

    @classmethod
    def abilities(cls, config: InstrumentConfig) -> AnalyzerAbilities:
        if re.search(r"N90[234]", config.model, re.IGNORECASE):
            attenuations_db = steps_db(0, 70, 2)
        else:  # an EXA or CXA without the fine-step option
            attenuations_db = steps_db(0, 50 if "N9000" in config.model.upper() else 60, 10)
        return AnalyzerAbilities(_RBWS_HZ, attenuations_db, min_points=101, max_points=20001, fft=True)

    def judge_status(self, *registers: int) -> bool:
        latched, present, uncalibrated = registers
        if uncalibrated & _TOO_FAST:
            raise self.too_fast()
        if present & _STALE:
            raise ReadBackError(self.name, "it marks the trace as stale")
        return bool((latched | present) & _OVERLOAD)
