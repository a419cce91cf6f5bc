"""Rohde & Schwarz FSW, FSV and FSV3000 analyzers."""

import re
from dataclasses import replace
from types import MappingProxyType

from drivers.analyzers.base import decades, steps_db
from drivers.analyzers.scpi import ScpiAnalyzer
from drivers.config import InstrumentConfig
from drivers.errors import RefusedError
from drivers.roles import AnalyzerAbilities, Identity
from drivers.scpi import ROHDE

_FSV = AnalyzerAbilities(
    decades((1, 2, 3, 5), 1, 10e6), steps_db(0, 75, 5), min_points=101, max_points=32001, fft=True
)
_POWER_STATUS = (":STAT:QUES:POW?", ":STAT:QUES:POW:COND?")
_OVERLOAD = 1 << 0 | 1 << 2  # RF, IF
_DISCONNECTED = 1 << 3
_TOO_FAST = 1 << 1


class Fsw(ScpiAnalyzer):
    described_as = "a Rohde & Schwarz FSW"
    identity_pattern = ROHDE + "FSW(?!P)"
    widest_vbw_hz = 10e6
    attenuation = ":INP:ATT"
    reference = ":DISP:WIND:TRAC:Y:SCAL:RLEV"
    # Its blocks are little-endian, and it has no FORM:BORD.
    standing = MappingProxyType(
        {
            ":INIT:CONT": "OFF",
            ":INP:ATT:AUTO": "OFF",
            ":TRIG:SOUR": "IMM",
            ":DISP:TRAC:MODE": "WRIT",
            ":SWE:COUN": "1",
            ":DET": "POS",
            ":UNIT:POW": "DBM",
            ":DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS": "0",
            ":FORM": "REAL,32",
        }
    )
    optional = MappingProxyType({":INP:GAIN:STAT": "OFF"})
    status_queries: tuple[str, ...] = (*_POWER_STATUS, ":STAT:QUES:TIME:COND?")
    duration_query = ":SWE:DUR?"  # SWE:TIME? leaves out the processing, which can be far longer

    @classmethod
    def abilities(cls, config: InstrumentConfig) -> AnalyzerAbilities:
        return replace(_FSV, attenuations_db=steps_db(0, 79, 1), max_points=100001)

    def confirm_reference(self, wanted_dbm: float, found_dbm: float) -> None:
        # A low attenuation caps the reference level. Levels stay right, and an IF overload is flagged.
        super().confirm_reference(wanted_dbm, max(wanted_dbm, found_dbm))

    def judge_status(self, *registers: int) -> bool:
        latched, present, *timing = registers
        if present & _DISCONNECTED:
            raise RefusedError(self.name, "it disconnected its input under too much power. Check the path")
        if any(register & _TOO_FAST for register in timing):
            raise self.too_fast()
        return bool((latched | present) & (_OVERLOAD | _DISCONNECTED))


class Fsv(Fsw):
    described_as = "a Rohde & Schwarz FSV"
    identity_pattern = ROHDE + "FSV"

    @classmethod
    def abilities(cls, config: InstrumentConfig) -> AnalyzerAbilities:
        return replace(_FSV, max_points=100001) if _is_3000(config.model) else _FSV

    def identify(self) -> Identity:
        identity = super().identify()
        if not _is_3000(identity.model):  # the older series is not known to have these two
            self.status_queries, self.duration_query = _POWER_STATUS, ":SWE:TIME?"
        return identity


def _is_3000(model: str) -> bool:
    return bool(re.search(r"FSVA?-?30\d\d", model, re.IGNORECASE))
