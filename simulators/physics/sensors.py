"""The receivers that do not tune: a power sensor and a frequency counter."""

import math

import numpy as np

from simulators.physics.base import gain_of, linear, stream
from simulators.physics.losses import Grid
from simulators.physics.path import Line
from simulators.physics.world import World
from simulators.spec import Curve, Device

AVERAGE_S = 0.020
USUAL_AVERAGES = 4  # the stated noise holds up to this many; more reduce it
ZEROING_S = 10.0
UNZEROED_OFFSET = 10.0  # times the noise
SPOILS_ZERO = 100.0  # times the noise
SENSOR_SLOPE_DB_HZ = 0.01 / 1e9  # corrected only for the frequency that the meter has been given
DEFAULT_NOISE_DBM = Curve((0.0,), (-70.0,))

COUNT_S = 0.100
COUNTER_SENSITIVITY_MW = linear(-30.0)
COUNTER_CLEARANCE = linear(6.0)
COUNTER_SIGMA_HZ = 10.0


class PowerSensor:
    def __init__(self, device: Device, world: World) -> None:
        self._device = device
        self._name = device.part.name
        self._world = world
        self._rng = stream(world.setup.seed, "sensor", self._name)
        self._top_mw = linear(20.0 if device.max_level_dbm is None else device.max_level_dbm)
        self._offset_mw = 0.0
        self.forget_zero()

    def forget_zero(self) -> None:
        self._offset_mw = UNZEROED_OFFSET * self._noise_mw(1e9) * self._rng.uniform(0.8, 1.5)

    def zero(self) -> bool:
        """Whatever is at the input becomes the new zero, unless the bench's own RF is plainly there."""
        line = self._world.line()
        own_mw = float(self._world.received_mw(line, self._name)[~line.ambient].sum())
        if own_mw > SPOILS_ZERO * self._noise_mw(1e9):
            return False
        self._offset_mw = -self._average_mw(line, 1e9)
        return True

    def read_mw(self, frequency_hz: float, averages: int, burst: bool) -> float:
        """Infinite when over range. With `burst` it averages only while the tube's pulse lasts."""
        power_mw = self._average_mw(self._world.line(), frequency_hz)
        if burst and (pulse := self._world.setup.tube.pulse):
            power_mw /= pulse.width_s * pulse.rate_hz
        if power_mw > self._top_mw:
            return math.inf
        sigma_mw = self._noise_mw(frequency_hz) / math.sqrt(max(1.0, averages / USUAL_AVERAGES))
        return power_mw + self._offset_mw + sigma_mw * self._rng.standard_normal()

    def _noise_mw(self, frequency_hz: float) -> float:
        curve = self._device.noise_dbm or DEFAULT_NOISE_DBM
        return linear(float(self._world.path.losses.curves.at(curve, np.array([frequency_hz]))[0]))

    def _average_mw(self, line: Line, frequency_hz: float) -> float:
        world = self._world
        response = world.path.losses.response(self._device.part, self._device.sigma_gain_db, line.grid)
        response = response * gain_of((line.frequencies_hz - frequency_hz) * SENSOR_SLOPE_DB_HZ)
        duties = np.array([self._duty(signal.width_s) for signal in line.signals])
        return float((world.received_mw(line, self._name) * response * duties).sum()) + self._broadband_mw(
            line
        )

    def _duty(self, width_s: float) -> float:
        pulse = self._world.setup.tube.pulse
        # The edges of a trapezoid in amplitude carry less energy than those of a rectangle as wide.
        return (width_s - min(pulse.rise_s, width_s) / 3) * pulse.rate_hz if pulse and width_s else 1.0

    def _broadband_mw(self, line: Line) -> float:
        """The tube's noise, taken to reach four times the carrier's frequency."""
        path, density_mw_hz = self._world.path, self._world.noise_density_mw_hz(line)
        total_hz = 0.0
        for arrival in path.arrivals(line, self._name) if density_mw_hz else ():
            pieces = [np.linspace(0, 4 * line.signals[0].frequency_hz, 201)]
            for each in path.filters_on(arrival.wire):
                pieces.append(each.centre_hz + each.shape.bandwidth_hz * np.sinh(np.linspace(-7, 7, 141)) / 2)
            frequencies_hz = np.sort(np.concatenate(pieces).clip(0, pieces[0][-1]))
            gain = path.transmission(arrival, Grid(frequencies_hz)) / arrival.wire.port.channels
            total_hz += float(((gain[1:] + gain[:-1]) / 2 * np.diff(frequencies_hz)).sum())
        return density_mw_hz * total_hz * self._duty(line.signals[0].width_s) if total_hz else 0.0


class FrequencyCounter:
    def __init__(self, device: Device, world: World) -> None:
        self._name = device.part.name
        self._range_hz = device.range_hz or (0.0, math.inf)
        self._world = world
        self._rng = stream(world.setup.seed, "counter", self._name)

    def read_hz(self, burst: bool) -> float | None:
        """A pulsed carrier can be counted only with the gate inside the pulse."""
        line = self._world.line()
        inside = (line.frequencies_hz >= self._range_hz[0]) & (line.frequencies_hz <= self._range_hz[1])
        powers_mw = self._world.received_mw(line, self._name) * inside
        if not len(powers_mw):
            return None
        signal, strongest_mw = line.signals[int(powers_mw.argmax())], float(powers_mw.max())
        rest_mw = float(powers_mw.sum()) - strongest_mw
        if strongest_mw < max(COUNTER_SENSITIVITY_MW, COUNTER_CLEARANCE * rest_mw):
            return None
        if signal.width_s and not burst:
            return None
        sigma_hz = 0.01 / signal.width_s if signal.width_s else COUNTER_SIGMA_HZ
        return signal.frequency_hz + sigma_hz * self._rng.standard_normal()
