"""What all analyzers share: refusing an impossible sweep, guarding the input, and judging a trace."""

import bisect
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from drivers.base import Driver, digits
from drivers.config import InstrumentConfig
from drivers.errors import ReadBackError, RefusedError, StateLostError
from drivers.roles import AnalyzerAbilities, Clock, Floats, Sweep, Trace
from drivers.transport import Links

ALIGN_S = 900.0
PRESET_S = 30.0
_BEYOND_DBM = 1e30  # only a sentinel is out there


class AnalyzerDriver(Driver, ABC):
    widest_vbw_hz: ClassVar[float]
    _alignment: Literal["unknown", "held", "lost"] = "unknown"

    def __init__(self, config: InstrumentConfig, links: Links, clock: Clock) -> None:
        super().__init__(config, links, clock)
        self.can = self.abilities(config)
        self.attenuation_db = self.can.attenuations_db[-1]  # what `restore` puts back, before all else

    @classmethod
    @abstractmethod
    def abilities(cls, config: InstrumentConfig) -> AnalyzerAbilities: ...

    @abstractmethod
    def preset(self) -> None:
        """Reset, with the attenuation in the same message."""

    @abstractmethod
    def apply_standing(self) -> None:
        """Send the settings that every sweep shares, and read them back."""

    @abstractmethod
    def confirm_standing(self) -> None:
        """Raise ReadBackError unless they still hold."""

    @abstractmethod
    def run_alignment(self) -> None: ...

    @abstractmethod
    def write_attenuation(self, attenuation_db: float) -> None: ...

    @abstractmethod
    def configure(self, sweep: Sweep) -> Sweep:
        """Set a sweep up and return it as read back, never faster than the analyzer's own choice."""

    @abstractmethod
    def acquire(self, sweep: Sweep) -> tuple[Floats, bool]:
        """Sweep once. Returns the levels and whether the input was overloaded."""

    def restore(self) -> None:
        self.write_attenuation(self.attenuation_db)
        if self._alignment == "held":
            try:
                self.confirm_standing()
            except ReadBackError:
                self._alignment = "lost"
        self.apply_standing()

    def align(self) -> None:
        self._alignment = "unknown"

        def exchange() -> None:
            self.run_alignment()
            self.restore()

        self.repeat(exchange)
        self._alignment = "held"

    def prepare(self) -> None:
        self._alignment = "unknown"
        self.attenuation_db = self.can.attenuations_db[-1]

        def exchange() -> None:
            self.preset()
            self.restore()
            self._restored = True

        self.repeat(exchange, restore=False)

    def set_attenuation(self, attenuation_db: float) -> None:
        self._require_step("attenuation in dB", attenuation_db, self.can.attenuations_db)
        self.attenuation_db = max(self.attenuation_db, attenuation_db)
        self.repeat(lambda: self.write_attenuation(attenuation_db))
        self.attenuation_db = attenuation_db

    def sweep(self, sweep: Sweep) -> Trace:
        self._require_possible(sweep)
        self.attenuation_db = max(self.attenuation_db, sweep.attenuation_db)
        trace = self.repeat(lambda: self._sweep(sweep))
        # Settings can be put back under RF, but an alignment cannot, and the stated σ rests on it.
        if self._alignment == "lost":
            raise StateLostError(self.name, "it restarted and lost its alignment. Align it again with RF off")
        return trace

    def vbw_for(self, rbw_hz: float) -> float:
        """Three times the RBW or more, so that the video filter does not lower a pulse."""
        return (*self.can.rbws_hz, self.widest_vbw_hz)[bisect.bisect_left(self.can.rbws_hz, 3 * rbw_hz)]

    def confirm_vbw(self, vbw_hz: float, rbw_hz: float) -> None:
        if vbw_hz < rbw_hz:
            raise ReadBackError(self.name, f"the video bandwidth reads {vbw_hz:g} Hz, under the RBW")

    def confirm_reference(self, wanted_dbm: float, found_dbm: float) -> None:
        self.confirm("the reference level in dBm", wanted_dbm, found_dbm, 0.1)

    def _sweep(self, wanted: Sweep) -> Trace:
        held, levels_dbm, overload = self._take(wanted)
        if len(levels_dbm) != wanted.points:
            raise ReadBackError(self.name, f"the trace has {len(levels_dbm)} points, not {wanted.points}")
        if not np.abs(levels_dbm).max() < _BEYOND_DBM:  # false for NaN too
            raise ReadBackError(self.name, "the trace holds points with no valid level")
        return Trace(replace(held, rbw_hz=wanted.rbw_hz), levels_dbm, overload)

    def _take(self, sweep: Sweep) -> tuple[Sweep, Floats, bool]:
        held = self._accepted(sweep, self.configure(sweep))
        return held, *self.acquire(held)

    def _accepted(self, wanted: Sweep, held: Sweep) -> Sweep:
        # Some models round the span's edges; the trace carries the edges that were read back.
        edge_hz = max(1.0, (wanted.stop_hz - wanted.start_hz) / wanted.points / 2)
        self.confirm("the start in Hz", wanted.start_hz, held.start_hz, edge_hz)
        self.confirm("the stop in Hz", wanted.stop_hz, held.stop_hz, edge_hz)
        self.confirm("the RBW in Hz", wanted.rbw_hz, held.rbw_hz, wanted.rbw_hz * 1e-6)
        self.confirm("the number of points", wanted.points, held.points, 0)
        self.confirm("the attenuation in dB", wanted.attenuation_db, held.attenuation_db, 0.01)
        self.confirm_reference(wanted.reference_dbm, held.reference_dbm)
        if held.fft != wanted.fft:
            raise ReadBackError(self.name, "it keeps another sweep type than the one set")
        if not is_long_enough(held.time_s, wanted.time_s):
            raise ReadBackError(self.name, f"it sweeps in {held.time_s} s, not in {wanted.time_s} s or more")
        self.attenuation_db = wanted.attenuation_db
        return held

    def _require_possible(self, sweep: Sweep) -> None:
        can = self.can
        self.require_frequency(sweep.start_hz)
        self.require_frequency(sweep.stop_hz)
        span_hz = round(sweep.stop_hz - sweep.start_hz, 3)
        self.require("span in Hz", span_hz, can.min_span_hz, can.max_span_hz)
        self._require_step("RBW in Hz", sweep.rbw_hz, can.rbws_hz)
        self._require_step("attenuation in dB", sweep.attenuation_db, can.attenuations_db)
        self.require("number of points", sweep.points, can.min_points, can.max_points)
        self.require("reference in dBm", sweep.reference_dbm, can.min_reference_dbm, can.max_reference_dbm)
        self.require("sweep time in s", sweep.time_s or 0.0, 0.0, can.max_sweep_time_s)
        if sweep.fft and not can.fft:
            raise RefusedError(self.name, "it has no FFT sweep")

    def _require_step(self, what: str, value: float, steps: tuple[float, ...]) -> None:
        if value not in steps and not any(math.isclose(value, step) for step in steps):
            nearest = min(steps, key=lambda step: abs(step - value))
            raise RefusedError(self.name, f"it has no {what} of {digits(value)}; the nearest is {nearest:g}")


def is_long_enough(time_s: float | None, wanted_s: float | None) -> bool:
    return (time_s or 0.0) >= (wanted_s or 0.0) * (1 - 1e-9)


def round_up(value: float, figures: int) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - figures + 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.{figures + 1}g}")


def decades(mantissas: tuple[float, ...], low: float, high: float) -> tuple[float, ...]:
    values = (round(mantissa * 10.0**power, 1) for power in range(8) for mantissa in mantissas)
    return tuple(value for value in values if low <= value <= high)


def steps_db(low: int, high: int, step: int) -> tuple[float, ...]:
    return tuple(float(db) for db in range(low, high + 1, step))
