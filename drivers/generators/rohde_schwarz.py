"""Rohde & Schwarz signal generators: SMA100B, SMB100A and kin."""

from drivers.generators.base import ScpiGenerator
from drivers.scpi import ROHDE


class RsGenerator(ScpiGenerator):
    described_as = "a Rohde & Schwarz signal generator"
    identity_pattern = ROHDE + "SM[A-Z]"
    frequency = ":SOUR:FREQ:CW"
    level = ":SOUR:POW"
    output = ":OUTP:STAT"
    mode = ":SOUR:FREQ:MODE"
