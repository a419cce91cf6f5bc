"""An analyzer or a measuring receiver that a person tunes and reads."""

import math
from dataclasses import replace

import numpy as np

from drivers.attenuators.base import stated_abilities
from drivers.config import InstrumentConfig
from drivers.errors import ConfigError, RefusedError
from drivers.manual.base import HandInstrument
from drivers.manual.desk import Desk
from drivers.manual.requests import Answer, Question, Step
from drivers.roles import AnalyzerAbilities, Floats, Sweep, Trace

NOISE_TOP_DB = 8.0  # what the eye takes for the top of the noise, over its mean power
MOST_POINTS = 10001
SLOW_S = 2.0  # nobody crosses a span in less


def median_over_mean_db(samples: float) -> float:
    """Of a peak detector that holds so many samples of noise in each point."""
    return 10 * math.log10(-math.log(1 - 0.5 ** (1 / max(samples, 1.0))))


def synthesise(sweep: Sweep, seen: Answer) -> Floats:
    """The trace that an automatic analyzer would give of this noise and these peaks."""
    frequencies_hz = np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points)
    cells = (sweep.stop_hz - sweep.start_hz) / sweep.rbw_hz
    floor_dbm = seen.noise_top_dbm - NOISE_TOP_DB + median_over_mean_db(cells / sweep.points)
    levels_dbm = np.full(sweep.points, min(floor_dbm, seen.noise_top_dbm))
    if not seen.peaks:
        # The highest point is taken as the bound on what may be there, and noise hides up to its top.
        levels_dbm[sweep.points // 2] = seen.noise_top_dbm
    for at_hz, level_dbm in seen.peaks:
        offsets_hz = frequencies_hz - frequencies_hz[abs(frequencies_hz - at_hz).argmin()]
        levels_dbm = np.maximum(levels_dbm, level_dbm - 3.01 * (2 * offsets_hz / sweep.rbw_hz) ** 2)
    return levels_dbm


class HandAnalyzer(HandInstrument):
    keys = frozenset({"bandwidths", "maximum", "step"})

    def __init__(self, config: InstrumentConfig, desk: Desk) -> None:
        super().__init__(config, desk)
        self.can = self.abilities(config)
        self._attenuation_db = 0.0

    @classmethod
    def abilities(cls, config: InstrumentConfig) -> AnalyzerAbilities:
        """Any span will do: a person tunes across what the screen does not hold."""
        if not config.bandwidths_hz or min(config.bandwidths_hz) <= 0:
            raise ConfigError("bandwidths", "list its bandwidths, such as `bandwidths: [3 kHz, 300 kHz]`")
        attenuations_db: tuple[float, ...] = (0.0,)
        if config.maximum_db is not None or config.step_db is not None:
            own = stated_abilities(config)
            count = round(own.maximum_db / own.step_db)
            attenuations_db = tuple(round(index * own.step_db, 6) for index in range(count + 1))
        return AnalyzerAbilities(
            tuple(sorted(set(config.bandwidths_hz))),
            attenuations_db,
            min_points=201,
            max_points=MOST_POINTS,
            fft=False,
            max_sweep_time_s=math.inf,
            max_reference_dbm=100.0,
            by_hand=True,
        )

    def prepare(self) -> None:
        self.desk.set(*self._attenuate(self.can.attenuations_db[-1]))

    def align(self) -> None:
        self.desk.do(Step(self.name, "align"))

    def set_attenuation(self, attenuation_db: float) -> None:
        self.desk.add(*self._attenuate(attenuation_db))
        self.desk.do()

    def sweep(self, sweep: Sweep) -> Trace:
        self.require_frequency(sweep.start_hz)
        self.require_frequency(sweep.stop_hz)
        if sweep.rbw_hz not in self.can.rbws_hz or sweep.fft:
            raise RefusedError(self.name, f"it has no swept bandwidth of {sweep.rbw_hz:g} Hz")
        tuning = [
            Step(self.name, "span", sweep.start_hz, sweep.stop_hz),
            Step(self.name, "bandwidth", sweep.rbw_hz),
        ]
        rises = sweep.attenuation_db > self._attenuation_db
        attenuation = self._attenuate(sweep.attenuation_db)
        self.desk.add(*(attenuation + tuning if rises else tuning + attenuation))
        # Tuned faster than its filter can follow, or than the pulses come, it shows a spur too low.
        least_s = max(sweep.time_s or 0.0, (sweep.stop_hz - sweep.start_hz) / sweep.rbw_hz**2)
        pace = [Step(self.name, "sweep_time", least_s)] if sweep.time_s or least_s >= SLOW_S else []
        seen = self.desk.ask(Question(self.name, "screen", sweep=sweep, pulsed=bool(sweep.time_s)), *pace)
        sweep = replace(sweep, time_s=None)  # nobody timed it
        if seen.overload:
            # At the top of any scale, so that attenuation is added rather than the scale moved.
            return Trace(sweep, np.full(sweep.points, self.can.max_reference_dbm), overload=True)
        return Trace(sweep, synthesise(sweep, seen))

    def _attenuate(self, attenuation_db: float) -> list[Step]:
        if not any(math.isclose(attenuation_db, step_db) for step_db in self.can.attenuations_db):
            raise RefusedError(self.name, f"it has no attenuation of {attenuation_db:g} dB")
        self._attenuation_db = attenuation_db
        return [Step(self.name, "attenuation", attenuation_db)] if len(self.can.attenuations_db) > 1 else []
