"""What all hand-operated instruments share."""

import math
from typing import ClassVar

from drivers.base import digits
from drivers.config import InstrumentConfig
from drivers.errors import RefusedError
from drivers.manual.appendix import find_type
from drivers.manual.desk import Desk
from drivers.manual.requests import Question
from drivers.roles import Identity


class HandInstrument:
    keys: ClassVar[frozenset[str]] = frozenset()  # the optional bench-file keys that it uses

    def __init__(self, config: InstrumentConfig, desk: Desk) -> None:
        self.name = config.name
        self.config = config
        self.desk = desk

    def open(self) -> Identity:
        known = find_type(self.config.model)
        simulated = self.desk.ask(Question(self.name, "identity")).simulated
        return Identity("", known.name if known else self.config.model, simulated=simulated)

    def close(self) -> None:
        """There is no link."""

    def verify(self) -> None:
        """A knob stays where it was put."""

    def require_frequency(self, frequency_hz: float) -> None:
        low_hz, high_hz = self.config.range_hz or (0.0, math.inf)
        if not low_hz <= frequency_hz <= high_hz:
            cause = f"frequency in Hz {digits(frequency_hz)} is outside {low_hz:g} to {high_hz:g}"
            raise RefusedError(self.name, cause)
