"""Keysight and Agilent analog signal generators: PSG (E8257D), MXG and EXG (N5183B and kin)."""

from drivers.generators.base import ScpiGenerator
from drivers.scpi import KEYSIGHT


class KeysightGenerator(ScpiGenerator):
    described_as = "a Keysight signal generator"
    identity_pattern = KEYSIGHT + r"(E82[4-6]\d|E8663|N51[78]\d)"
    frequency = ":FREQ:CW"
    level = ":POW:AMPL"
    output = ":OUTP:STAT"
    mode = ":FREQ:MODE"
