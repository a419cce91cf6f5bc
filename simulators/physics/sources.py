"""The state of supplies and generators."""

import math
from dataclasses import dataclass
from typing import Literal

from simulators.spec import Electrode

Protection = Literal["over-voltage", "over-current", "watchdog"]


@dataclass(eq=False)
class Generator:
    frequency_hz: float = 1e9
    level_dbm: float = -135.0
    on: bool = False


@dataclass(eq=False)
class Supply:
    name: str
    electrode: Electrode | None
    working_v: tuple[float, ...]  # the voltages that its load is meant for; several if it tunes the tube
    voltage_v: float = 0.0
    current_limit_a: float = math.inf
    over_voltage_v: float = math.inf
    enabled: bool = False  # as programmed: a protection holds the output off without changing this
    protection: Protection | None = None

    @property
    def on(self) -> bool:
        return self.enabled and self.protection is None

    @property
    def _conductance_s(self) -> float:
        load = self.electrode
        return abs(load.current_a / load.voltage_v) if load and load.voltage_v else 0.0

    @property
    def output_v(self) -> float:
        """A current limit under the load's draw pulls the voltage down."""
        if not self.on:
            return 0.0
        if abs(self.voltage_v) * self._conductance_s <= self.current_limit_a:
            return self.voltage_v
        return math.copysign(self.current_limit_a / self._conductance_s, self.voltage_v)

    @property
    def output_a(self) -> float:
        return abs(self.output_v) * self._conductance_s

    @property
    def highest_v(self) -> float:
        return max(map(abs, self.working_v), default=math.inf)

    @property
    def in_regime(self) -> bool:
        lowest_v = min(map(abs, self.working_v), default=0.0)
        return self.on and 0.9 * lowest_v <= abs(self.output_v) <= 1.1 * self.highest_v
