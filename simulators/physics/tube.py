"""What the tube emits, given its supplies and its drive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulators.physics.base import Timeline, linear
from simulators.physics.sources import Generator, Supply
from simulators.spec import Emission, Tube

SATURATION = linear(1.0)


@dataclass(frozen=True)
class Signal:
    frequency_hz: float
    power_mw: float  # at the pulse's peak
    origin: Literal["carrier", "spur", "source", "ambient"]
    width_s: float = 0.0  # 0 is CW
    index: int = 0  # a spur's place in Tube.spurs


@dataclass(frozen=True)
class TrueSpur:
    frequency_hz: float
    level_db: float  # the ratio of powers, or of pulse powers
    density_db: float  # the ratio of maximum spectral densities; level_db for CW
    emission: Emission


@dataclass(frozen=True)
class Truth:
    carrier_hz: float
    spurs: tuple[TrueSpur, ...]  # ascending; only those that leave the line at this operating frequency


class TubeModel:
    def __init__(
        self, spec: Tube, time: Timeline, supplies: Mapping[str, Supply], generators: Mapping[str, Generator]
    ) -> None:
        self.spec = spec
        self.tuned_hz = spec.frequencies_hz[0]
        self.failures = 0  # injected losses of the carrier now in force
        self.emitting = False
        self._time = time
        self._electrodes = [supplies[electrode.supply] for electrode in spec.electrodes]
        self._tuner = supplies[spec.tuning_supply] if spec.tuning_supply else None
        self._drives = [generators[name] for name in spec.generators]
        self._emitted_s = 0.0
        self._updated_s = 0.0

    def update(self) -> None:
        """To be called whenever a supply or a generator has changed."""
        self._emitted_s = self._age_s
        self._updated_s = self._time.now_s
        driven = not self._drives or any(drive.on for drive in self._drives)
        self.emitting = driven and not self.failures and all(each.in_regime for each in self._electrodes)

    def signals(self) -> list[Signal]:
        if not self.emitting:
            return []
        operating_hz = self._operating_hz()
        width_s = self.spec.pulse.width_s if self.spec.pulse else 0.0
        powers_mw = [self._output_mw(drive) for drive in self._drives] or [linear(self.spec.power_dbm)]
        carrier_hz = self._carrier_hz(operating_hz)
        tones_hz = [carrier_hz, *(drive.frequency_hz for drive in self._drives[1:])]
        signals = [
            Signal(frequency_hz, power_mw, "carrier", width_s)
            for frequency_hz, power_mw in zip(tones_hz, powers_mw, strict=True)
            if power_mw
        ]
        second_hz = tones_hz[1] if len(tones_hz) > 1 and powers_mw[1] else None
        for index, frequency_hz in (
            self._spurs_hz(operating_hz, carrier_hz, second_hz) if powers_mw[0] else ()
        ):
            spur = self.spec.spurs[index]
            power_mw = powers_mw[0] * linear(spur.level_db)
            signals.append(
                Signal(frequency_hz, power_mw, "spur", width_s and (spur.width_s or width_s), index)
            )
        return signals

    def truth(self, operating_hz: float) -> Truth:
        carrier_hz = self._carrier_hz(operating_hz)
        second_hz = None
        if len(self._drives) > 1:
            second_hz = operating_hz + self._drives[1].frequency_hz - self._drives[0].frequency_hz
        spurs = []
        for index, frequency_hz in self._spurs_hz(operating_hz, carrier_hz, second_hz):
            spur, pulse = self.spec.spurs[index], self.spec.pulse
            shortening_db = 20 * math.log10(spur.width_s / pulse.width_s) if pulse and spur.width_s else 0.0
            spurs.append(TrueSpur(frequency_hz, spur.level_db, spur.level_db + shortening_db, spur))
        return Truth(carrier_hz, tuple(sorted(spurs, key=lambda spur: spur.frequency_hz)))

    @property
    def _age_s(self) -> float:
        return self._emitted_s + (self._time.now_s - self._updated_s if self.emitting else 0.0)

    def _operating_hz(self) -> float:
        if self._drives:
            return self._drives[0].frequency_hz
        if self._tuner is None or not self.spec.tuning_v:
            return self.tuned_hz
        table = sorted(zip(map(abs, self.spec.tuning_v), self.spec.frequencies_hz, strict=True))
        return float(np.interp(abs(self._tuner.output_v), [v for v, _ in table], [hz for _, hz in table]))

    def _carrier_hz(self, operating_hz: float) -> float:
        warmth = -math.expm1(-self._age_s / self.spec.drift_time_s) if self.spec.drift_time_s else 1.0
        return operating_hz + self.spec.offset_hz + self.spec.drift_hz * warmth

    def _output_mw(self, drive: Generator) -> float:
        """Rapp's curve, scaled so that the nominal drive gives the nominal power."""
        if not drive.on:
            return 0.0
        unsaturated = linear(drive.level_dbm - self.spec.drive_dbm) / math.sqrt(1 - SATURATION**-2)
        return linear(self.spec.power_dbm) * unsaturated / math.hypot(1, unsaturated / SATURATION)

    def _spurs_hz(
        self, operating_hz: float, carrier_hz: float, second_hz: float | None
    ) -> list[tuple[int, float]]:
        found = []
        for index, spur in enumerate(self.spec.spurs):
            if spur.only_at_hz is not None and not math.isclose(spur.only_at_hz, operating_hz, rel_tol=5e-4):
                continue
            if spur.second and second_hz is None:
                continue
            frequency_hz = abs(
                spur.frequency_hz + spur.harmonic * carrier_hz + spur.second * (second_hz or 0)
            )
            if frequency_hz and frequency_hz >= self.spec.cutoff_hz:
                found.append((index, frequency_hz))
        return found
