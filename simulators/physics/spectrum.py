"""An analyzer's receiver: what its mixer makes of the input, and the trace that results."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from simulators.physics import noise
from simulators.physics.base import Floats, gain_of, linear, stream
from simulators.physics.losses import Grid
from simulators.physics.path import Arrival, Line
from simulators.physics.pulse import pulse_response
from simulators.physics.scan import NOISE_BANDWIDTH, SKIRT_RBWS, Scan
from simulators.physics.world import World
from simulators.spec import Curve, Device

# At the mixer of a modern analyzer.
OVERLOAD_MW = linear(0.0)
COMPRESSION_MW = linear(5.0) / (linear(1.0) - 1)  # 1 dB at +5 dBm
SECOND_INTERCEPT_MW = linear(45.0)
THIRD_INTERCEPT_MW = linear(15.0)
ZERO_HZ_RESPONSE_MW = linear(-15.0)
MIXES_MW = linear(-75.0)  # the products of anything weaker lie under the noise in any bandwidth
FAR_OUT_FLOOR = linear(-140.0)
PREAMP_GAIN = linear(20.0)
PREAMP_NOISE_DB = -12.0
UNALIGNED_SIGMA_DB = 0.3
SPOILS_ALIGNMENT_MW = linear(-50.0)


@dataclass(frozen=True, eq=False)
class Reading:
    levels_dbm: Floats
    overload: bool


@dataclass(frozen=True)
class _Tone:
    frequency_hz: float
    power_mw: float  # as indicated
    width_s: float = 0.0
    index: int | None = None  # in the line, if it came through the path


class Receiver:
    def __init__(self, device: Device, world: World, noise_dbm: Curve, weaker_db: float) -> None:
        """`weaker_db` lowers every level at which the mixer stops being linear."""
        self.aligned = False
        self._device = device
        self._name = device.part.name
        self._world = world
        self._noise_dbm = device.noise_dbm or noise_dbm
        self._weakness = linear(weaker_db)
        self._rng = stream(world.setup.seed, "analyzer", self._name)

    def align(self) -> bool:
        line = self._world.line()
        present_mw = self._world.received_mw(line, self._name)[~line.ambient].sum()
        self.aligned = bool(present_mw < SPOILS_ALIGNMENT_MW)
        return self.aligned

    def overloaded(self, scan: Scan) -> bool:
        input_mw = float(self._world.received_mw(self._world.line(), self._name).sum())
        return input_mw * self._to_mixer(scan) > OVERLOAD_MW

    def read(self, scan: Scan) -> Reading:
        world, line = self._world, self._world.line()
        arrivals = world.path.arrivals(line, self._name) if line.signals else []
        input_mw = sum((arrival.powers_mw for arrival in arrivals), np.zeros(len(line.signals)))
        to_mixer = self._to_mixer(scan)
        total_mw = float(input_mw.sum())

        edges = Grid(scan.edges_hz)
        density_dbm = world.path.losses.curves.at(self._noise_dbm, scan.edges_hz[:-1] + scan.bin_hz / 2)
        raised_db = world.setup.noise_offset_db + scan.attenuation_db + PREAMP_NOISE_DB * scan.preamp
        noise_mw = gain_of(-density_dbm) * linear(raised_db)
        if arrivals and (density_mw_hz := world.noise_density_mw_hz(line)):
            for arrival in arrivals:
                spread = self._spread(arrival, edges)
                noise_mw += (spread[1:] + spread[:-1]) * (density_mw_hz / 2 / arrival.wire.port.channels)
        noise_mw = noise_mw * (NOISE_BANDWIDTH * scan.rbw_hz) + total_mw * FAR_OUT_FLOOR

        tones = [_Tone(0.0, ZERO_HZ_RESPONSE_MW * linear(scan.attenuation_db))]
        tracking = any(each.tracking for arrival in arrivals for each in world.path.filters_on(arrival.wire))
        if arrivals:
            indicated_mw = (input_mw * self._response(line.grid)).tolist()
            for index, signal in enumerate(line.signals):
                tones.append(_Tone(signal.frequency_hz, indicated_mw[index], signal.width_s, index))
            tones += self._products(scan, line, input_mw, to_mixer, tracking)

        signal_mw = np.zeros(scan.points)
        phase, quietest_mw = self._rng.random(), float(noise_mw.min()) * noise.NEGLIGIBLE
        for tone in tones:
            caught = self._catch(scan, tone, line, arrivals, edges, phase, quietest_mw)
            if caught is not None:
                mixer_mw = total_mw
                if tracking:
                    tuned_hz = min(max(tone.frequency_hz, scan.start_hz), scan.stop_hz)
                    mixer_mw = float(world.received_mw(line, self._name, (tuned_hz, tuned_hz)).sum())
                signal_mw[caught[0]] += caught[1] * (
                    scan.haste_gain / (1 + mixer_mw * to_mixer / COMPRESSION_MW)
                )
        pulsed = any(tone.width_s for tone in tones)
        levels_mw = self._detect(scan, signal_mw / noise_mw, pulsed) * noise_mw
        return Reading(10 * np.log10(levels_mw), total_mw * to_mixer > OVERLOAD_MW)

    def _to_mixer(self, scan: Scan) -> float:
        return linear(-scan.attenuation_db) * self._weakness * (PREAMP_GAIN if scan.preamp else 1.0)

    def _response(self, grid: Grid) -> Floats:
        losses = self._world.path.losses
        response = losses.response(self._device.part, self._device.sigma_gain_db, grid)
        if self.aligned:
            return response
        return response * gain_of(UNALIGNED_SIGMA_DB * losses.ripple(grid, self._name, "alignment"))

    def _spread(self, arrival: Arrival, edges: Grid) -> Floats:
        """From the line to the indication, at each edge of a trace point."""
        return edges.remember(
            id(arrival), lambda: self._world.path.transmission(arrival, edges) * self._response(edges)
        )

    def _products(
        self, scan: Scan, line: Line, input_mw: Floats, to_mixer: float, tracking: bool
    ) -> list[_Tone]:
        """The mixer's own harmonics and third-order products of the strongest signals."""
        strong = [
            int(i) for i in np.argsort(-input_mw, kind="stable")[:3] if input_mw[i] * to_mixer > MIXES_MW
        ]
        # The signals that multiply, the sign of each one's frequency, and the product's strength.
        recipes: list[tuple[tuple[int, ...], tuple[int, ...], float]] = []
        for i in strong:
            recipes.append(((i, i), (1, 1), 1 / SECOND_INTERCEPT_MW))
            recipes.append(((i, i, i), (1, 1, 1), 1 / (3 * THIRD_INTERCEPT_MW) ** 2))
        for i, j in itertools.permutations(strong, 2):
            recipes.append(((i, i, j), (1, 1, -1), 1 / THIRD_INTERCEPT_MW**2))
        products = []
        for parents, signs, strength in recipes:
            signals = [line.signals[i] for i in parents]
            frequency_hz = abs(
                sum(sign * each.frequency_hz for sign, each in zip(signs, signals, strict=True))
            )
            width_s = min((each.width_s for each in signals if each.width_s), default=0.0)
            if not scan.around(frequency_hz, SKIRT_RBWS * scan.rbw_hz + (100 / width_s if width_s else 0)):
                continue
            if tracking:
                input_mw = self._world.received_mw(line, self._name, (frequency_hz, frequency_hz))
            # A mixer that is driven hard saturates, and its products with it.
            drive = to_mixer / (1 + float(input_mw.sum()) * to_mixer / COMPRESSION_MW)
            power_mw = strength * math.prod(float(input_mw[i]) * drive for i in parents) / drive
            products.append(_Tone(frequency_hz, power_mw, width_s))
        return products

    def _catch(
        self,
        scan: Scan,
        tone: _Tone,
        line: Line,
        arrivals: list[Arrival],
        edges: Grid,
        phase: float,
        quietest_mw: float,
    ) -> tuple[slice, Floats] | None:
        """The points that show a tone, and its power in each."""
        pulse = self._world.setup.tube.pulse
        if pulse is None or not tone.width_s:
            where = scan.around(tone.frequency_hz, SKIRT_RBWS * scan.rbw_hz)
            if where is None or tone.power_mw < quietest_mw:
                return None
            return where, scan.cw(tone.frequency_hz, where) * tone.power_mw

        response = pulse_response(tone.width_s, pulse.rise_s, scan.rbw_hz)
        # Side lobes meet the path at their own frequency: a filter that stops the carrier still passes them.
        feeds = []
        if tone.index is not None:
            for arrival in arrivals:
                share = float(self._world.path.shares(arrival.wire.port, line)[tone.index])
                feeds.append((share * line.signals[tone.index].power_mw, self._spread(arrival, edges)))
        most_mw = max(tone.power_mw, sum(power_mw * float(spread.max()) for power_mw, spread in feeds))
        if most_mw < quietest_mw:
            return None
        faintest = math.sqrt(quietest_mw / most_mw) * min(1.0, scan.rbw_hz / pulse.rate_hz)
        where = scan.around(tone.frequency_hz, response.reach_hz(faintest))
        if where is None:
            return None
        shares = scan.pulsed(tone.frequency_hz, where, response, pulse.rate_hz, phase)
        if not feeds:
            return where, shares * tone.power_mw
        span = slice(where.start, where.stop + 1)
        at_edges_mw = sum((power_mw * spread[span] for power_mw, spread in feeds), np.zeros(1))
        below = scan.edges_hz[span] < tone.frequency_hz
        powers_mw = np.where(
            below[1:], at_edges_mw[1:], np.where(below[:-1], tone.power_mw, at_edges_mw[:-1])
        )
        return where, shares * powers_mw

    def _detect(self, scan: Scan, signal: Floats, pulsed: bool) -> Floats:
        averaged = scan.sweeps if scan.combine in ("log", "power") else 1
        if scan.detector == "rms":
            return noise.mean_power(signal, self._rng, scan.samples * averaged)
        uniform = noise.uniforms(self._rng, scan.points)
        power = self._sampled(scan, signal, uniform, pulsed)
        smoothing = scan.samples if scan.detector == "average" else scan.video_samples
        basis = scan
        if smoothing > 1:
            basis = replace(scan, detector="sample", sweeps=1)
            power = noise.smoothed(
                power, lambda u: self._sampled(basis, signal, u, pulsed), smoothing, log=True
            )
        if averaged > 1:
            log = scan.combine == "log"
            power = noise.smoothed(power, lambda u: self._sampled(basis, signal, u, pulsed), averaged, log)
        return power

    def _sampled(self, scan: Scan, signal: Floats, uniform: Floats, pulsed: bool) -> Floats:
        samples = (
            1.0 if scan.detector in ("sample", "average") else max(1.0, scan.samples / scan.video_samples)
        )
        held = scan.sweeps if scan.combine in ("maximum", "minimum") else 1
        if scan.detector == "negative" or (scan.combine == "minimum" and held > 1):
            return noise.lowest(signal, uniform, held * (samples if scan.detector == "negative" else 1))
        # The signal is in the filter for only some of a point's samples.
        with_signal = samples * scan.rbw_hz / max(scan.bin_hz, scan.rbw_hz)
        if pulsed and (pulse := self._world.setup.tube.pulse):
            with_signal *= min(1.0, pulse.rate_hz * max(pulse.width_s, 1 / scan.rbw_hz))
        power = noise.highest(signal, uniform, samples * held, max(1.0, with_signal * held))
        if scan.detector == "normal" and held == 1:
            # Where there is only noise, every other point shows the lowest value in place of the highest.
            power[::2] = np.where(signal < 1, noise.lowest(signal, uniform, samples), power)[::2]
        return power
