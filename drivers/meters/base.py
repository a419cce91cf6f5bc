"""SCPI power meters. A reading is one message, which also reads every setting back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Literal

from drivers.base import channel_of, digits
from drivers.config import InstrumentConfig
from drivers.errors import ReadBackError, StateLostError
from drivers.scpi import Scpi, count_queries, queries

_PRESET_S = 10.0
_ZERO_S = 60.0
_READING_S = 2.0
_INFINITY = 9.9e37


class ScpiMeter(Scpi, ABC):
    keys = frozenset({"channel"})
    _table: Mapping[str, str] = {}
    _zero: Literal["unknown", "held", "lost"] = "unknown"

    @classmethod
    def validate(cls, config: InstrumentConfig) -> None:
        channel_of(config, "[1-4]", "a sensor from 1 to 4", "")

    @property
    def sensor(self) -> str:
        return self.config.channel.strip()

    @abstractmethod
    def standing(self) -> Mapping[str, str]: ...

    @abstractmethod
    def reading_commands(self) -> tuple[str, ...]:
        """The last of them gives the power."""

    def prepare(self) -> None:
        self._zero = "unknown"

        def exchange() -> None:
            self.ask("*RST", "*OPC?", extra_s=_PRESET_S)
            self.restore()
            self._restored = True

        self.repeat(exchange, restore=False)

    def restore(self) -> None:
        if self._zero == "held":
            try:
                self.confirm_table(self._table, self.ask(*queries(self._table)))
            except ReadBackError:
                self._zero = "lost"
        self._table = self.apply(self.standing())

    def zero(self) -> None:
        command = f":CAL{self.sensor}:ZERO:AUTO ONCE"
        self.repeat(lambda: self.flag(self.ask(command, "*OPC?", extra_s=_ZERO_S)[0]))
        self._zero = "held"

    def read_w(self, frequency_hz: float) -> float:
        self.require_frequency(frequency_hz)
        power_w = self.repeat(lambda: self._read_w(frequency_hz))
        # Settings can be put back under RF, but a zero cannot, and its error would pass for a weak spur.
        if self._zero == "lost":
            raise StateLostError(self.name, "it restarted and lost its zero. Zero it again with RF off")
        return power_w

    def _read_w(self, frequency_hz: float) -> float:
        frequency = f":SENS{self.sensor}:FREQ"
        checks = (f"{frequency}?", *queries(self._table))
        commands = (f"{frequency} {digits(frequency_hz)}", *checks, *self.reading_commands())
        replies, errors, _ = self.exchange(commands, _READING_S)
        overloads = [error for error in errors if "overload" in error.lower()]
        self.raise_errors(commands, [error for error in errors if error not in overloads])
        if len(replies) < count_queries(checks):
            raise self.unreadable(";".join(replies), "the settings")
        self.confirm_table(self._table, replies[1 : len(checks)])
        self.confirm("the frequency in Hz", frequency_hz, self.number(replies[0]), 1e3 + frequency_hz * 1e-6)
        if overloads:
            return math.inf
        power = replies[-1].split(",")[0]
        return (
            math.inf if math.isclose(self.raw_number(power), _INFINITY, rel_tol=1e-5) else self.number(power)
        )
