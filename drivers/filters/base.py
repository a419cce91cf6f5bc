"""What all tunable filters share."""

from drivers.positioner import Positioner


class FilterDriver(Positioner[float]):
    settle_s = 0.020
    resolution_hz = 1e3

    def tune(self, frequency_hz: float) -> None:
        self.require_frequency(frequency_hz)
        self.go_to(float(frequency_hz))

    def same(self, one: float, other: float) -> bool:
        return abs(one - other) <= self.resolution_hz

    def show(self, state: float) -> str:
        return f"{state / 1e6:.3f} MHz"
