"""SCPI signal generators. Frequency and level are put back after a restart; RF never is."""

import math
from typing import ClassVar

from drivers.base import digits
from drivers.errors import ReadBackError, RefusedError
from drivers.output import Output
from drivers.positioner import Positioner
from drivers.scpi import Scpi

Cw = tuple[float, float]  # Hz, dBm


class ScpiGenerator(Positioner[Cw], Output, Scpi):
    frequency: ClassVar[str]
    level: ClassVar[str]
    output: ClassVar[str]
    mode: ClassVar[str]

    settle_s = 0.0  # *OPC? waits for the synthesizer
    move_reads_old_state = True
    _on: bool | None = None  # as last confirmed

    def set_cw(self, frequency_hz: float, level_dbm: float) -> None:
        self.require_frequency(frequency_hz)
        self.require("level in dBm", level_dbm, -math.inf, math.inf)
        self.go_to((float(frequency_hz), float(level_dbm)))

    def output_on(self) -> None:
        if self.confirmed is None:
            raise RefusedError(self.name, "RF stays off until a frequency and a level are set")
        self.verify()
        self._on = None
        self.once(lambda: self.await_output(True, self.flag(self._switch_on())))
        self._on = True

    def output_off(self) -> None:
        self._on = None
        super().output_off()
        self._on = False

    def off_commands(self) -> tuple[str, ...]:
        return (f"{self.output} OFF",)

    def switch_off(self) -> bool:
        return self.flag(self.link.query(f"{self.output} OFF;{self.output}?"))

    def is_on(self) -> bool:
        return self.flag(self.link.query(f"{self.output}?"))

    def restore(self) -> None:
        (mode,) = self.ask(f"{self.mode} CW", f"{self.mode}?")
        if not mode.upper().startswith(("CW", "FIX")):  # two names for one mode
            raise ReadBackError(self.name, f"its frequency mode was set to CW but reads {mode!a}")

    def read_state(self) -> Cw:
        hz, dbm, on = self.ask(*self._queries(), f"{self.output}?")
        self._observe_output(self.flag(on))
        return self.number(hz), self.number(dbm)

    def move(self, old: Cw, target: Cw) -> tuple[Cw, Cw]:
        sets = [f"{self.frequency} {digits(target[0])}", f"{self.level} {digits(target[1])}"]
        if target[1] < old[1]:
            sets.reverse()  # the new frequency never sees the old, higher level
        *values, on = self.ask(*self._queries(), *sets, "*OPC?", *self._queries(), f"{self.output}?")
        old_hz, old_dbm, _, hz, dbm = map(self.number, values)
        self._observe_output(self.flag(on))
        return (old_hz, old_dbm), (hz, dbm)

    def same(self, one: Cw, other: Cw) -> bool:
        return abs(one[0] - other[0]) <= 1.0 and abs(one[1] - other[1]) <= 0.011

    def explained_by(self, found: Cw, expected: list[Cw]) -> bool:
        """A refused setting leaves one value old and the other new."""
        return any(self.same(found, (hz, dbm)) for hz, _ in expected for _, dbm in expected)

    def show(self, state: Cw) -> str:
        return f"{digits(state[0])} Hz at {state[1]:g} dBm"

    def _queries(self) -> tuple[str, str]:
        return f"{self.frequency}?", f"{self.level}?"

    def _switch_on(self) -> str:
        return self.ask(f"{self.output} ON", "*OPC?", f"{self.output}?")[1]

    def _observe_output(self, on: bool) -> None:
        if self._on in (None, on):
            return
        self.lost = f"its RF went {'on' if on else 'off'} by itself"
        if on:
            self.await_output(False, self.switch_off())
        self._on = False
