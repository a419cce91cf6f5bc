"""An analyzer's receiver: what its mixer makes of the input, and the trace that results."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from simulators.physics import noise
from simulators.physics.base import Floats, gain_of, linear, stream
from simulators.physics.chirp import edges_s, response_to
from simulators.physics.front_end import FrontEnd
from simulators.physics.losses import Grid
from simulators.physics.path import Arrival, Line
from simulators.physics.pulse import lobes_reach_hz
from simulators.physics.scan import NOISE_BANDWIDTH, SKIRT_RBWS, Scan
from simulators.physics.showing import Showing
from simulators.physics.variation import STEADY, Form, sidebands
from simulators.physics.world import World
from simulators.spec import Curve, Device, Pulse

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
UNDER_THE_LOBES = linear(-15.0)  # a sideband this far under its pulse's own side lobes changes nothing
KEPT_GRIDS = 4  # a trace's points, and the sidebands in it


@dataclass(frozen=True, eq=False)
class Reading:
    levels_dbm: Floats
    overload: bool


@dataclass(frozen=True)
class _Tone:
    frequency_hz: float
    power_mw: float  # as indicated
    form: Form = STEADY
    index: int | None = None  # in the line, if it came through the path


@dataclass(frozen=True, eq=False)
class _Look:
    """What all the signals in one trace share."""

    showing: Showing
    line: Line
    arrivals: list[Arrival]
    edges: Grid
    phase: float  # of the tube's first pulse
    quietest_mw: float = 0.0
    spreads: dict[tuple[int, Grid], Floats] = field(default_factory=dict)


class Receiver:
    def __init__(self, device: Device, world: World, noise_dbm: Curve, weaker_db: float) -> None:
        """`weaker_db` lowers every level at which the mixer stops being linear."""
        self.aligned = False
        self.front_end = FrontEnd(world.setup.seed, device.part.name)
        self._device = device
        self._name = device.part.name
        self._world = world
        self._noise_dbm = device.noise_dbm or noise_dbm
        self._weakness = linear(weaker_db)
        self._rng = stream(world.setup.seed, "analyzer", self._name)
        self._chance = stream(world.setup.seed, "signals", self._name)
        self._residuals = [each for each in world.setup.residuals if each.instrument in ("", self._name)]
        # A sweep is often repeated, and then meets the same losses.
        self._grid = lru_cache(KEPT_GRIDS)(lambda frequencies: Grid(np.frombuffer(frequencies)))

    def align(self) -> bool:
        line = self._world.line()
        present_mw = self._world.received_mw(line, self._name)[~line.ambient].sum()
        self.aligned = bool(present_mw < SPOILS_ALIGNMENT_MW)
        return self.aligned

    def overloaded(self, scan: Scan) -> bool:
        input_mw = float(self._world.received_mw(self._world.line(), self._name).sum())
        return input_mw * self._to_mixer(scan) > OVERLOAD_MW

    def read(self, scan: Scan, begun_s: float | None = None) -> Reading:
        """The trace of sweeps that begin at that time, or now."""
        world, line = self._world, self._world.line()
        arrivals = world.path.arrivals(line, self._name) if line.signals else []
        input_mw = sum((arrival.powers_mw for arrival in arrivals), np.zeros(len(line.signals)))
        to_mixer = self._to_mixer(scan)
        total_mw = float(input_mw.sum())

        showing = Showing(scan, world.time.now_s if begun_s is None else begun_s, self._chance)
        look = _Look(showing, line, arrivals, self._grid(scan.edges_hz.tobytes()), self._rng.random())
        noise_mw = self._density_mw_hz(look) * (NOISE_BANDWIDTH * scan.rbw_hz) + total_mw * FAR_OUT_FLOOR
        look = replace(look, quietest_mw=float(noise_mw.min()) * noise.NEGLIGIBLE)

        # What arises behind the attenuator and the preamplifier is indicated as if it had passed them.
        tones = [_Tone(0.0, ZERO_HZ_RESPONSE_MW * linear(scan.attenuation_db))]
        for each in self._residuals:
            own_mw = linear(each.level_dbm + scan.attenuation_db) / (PREAMP_GAIN if scan.preamp else 1.0)
            tones.append(_Tone(each.frequency_hz, own_mw))
        tracking = any(each.tracking for arrival in arrivals for each in world.path.filters_on(arrival.wire))
        if arrivals:
            indicated_mw = (input_mw * self._response(line.grid)).tolist()
            for index, signal in enumerate(line.signals):
                tones.append(_Tone(signal.frequency_hz, indicated_mw[index], signal.form, index))
            tones += self._products(scan, line, input_mw, to_mixer, tracking)

        signal_mw = np.zeros(scan.points)
        for tone in (each for parent in tones for each in self._with_sidebands(look, parent)):
            if (caught := self._catch(look, tone)) is not None:
                mixer_mw = total_mw
                if tracking:
                    tuned_hz = min(max(tone.frequency_hz, scan.start_hz), scan.stop_hz)
                    mixer_mw = float(world.received_mw(line, self._name, (tuned_hz, tuned_hz)).sum())
                signal_mw[caught[0]] += caught[1] * (
                    scan.haste_gain / (1 + mixer_mw * to_mixer / COMPRESSION_MW)
                )
        pulsed = next((tone.form.pulse for tone in tones if tone.form.pulse), None)
        if scan.preamp:  # the indication allows for its nominal gain, not its true one
            middles = Grid(scan.edges_hz[:-1] + scan.bin_hz / 2)
            error = world.path.losses.preamp_error(self._name, self._device.sigma_preamp_db, middles)
            signal_mw, noise_mw = signal_mw * error, noise_mw * error
        levels_mw = self._detect(scan, signal_mw / noise_mw, pulsed) * noise_mw
        return Reading(10 * np.log10(levels_mw), total_mw * to_mixer > OVERLOAD_MW)

    def _density_mw_hz(self, look: _Look) -> Floats:
        """The noise in each point: the analyzer's own, and the tube's."""
        world, scan, line = self._world, look.showing.scan, look.line
        density_dbm = world.path.losses.curves.at(self._noise_dbm, scan.edges_hz[:-1] + scan.bin_hz / 2)
        raised_db = world.setup.noise_offset_db + scan.attenuation_db + PREAMP_NOISE_DB * scan.preamp
        density_mw_hz = gain_of(-density_dbm) * linear(raised_db)
        if look.arrivals and world.noise.is_in(line):
            shares = look.showing.noise_shares(world.tube.carrier)
            for arrival in look.arrivals:
                spread, port = self._spread(look, arrival, look.edges), arrival.wire.port
                coupled_mw = line.powers_mw * world.path.shares(port, line)
                in_line = world.noise.density_mw_hz(line, coupled_mw, scan.edges_hz, scan.rbw_hz)
                density_mw_hz += (spread[1:] + spread[:-1]) * (in_line * shares / 2)
        return density_mw_hz

    def _with_sidebands(self, look: _Look, tone: _Tone) -> list[_Tone]:
        """A tone, and those of its ripple's sidebands that may show. They meet the path where they lie."""
        ripples, scan = self._world.setup.tube.ripples, look.showing.scan
        if not (ripples and tone.form.order):
            return [tone]
        kept, offsets_hz, shares = sidebands(ripples, tone.form.order)
        frequencies_hz = tone.frequency_hz + offsets_hz
        middle_hz, reach_hz = scan.start_hz + scan.span_hz / 2, _reach_hz(scan, tone.form)
        seen = np.abs(frequencies_hz - middle_hz) <= scan.span_hz / 2 + reach_hz
        if pulse := tone.form.pulse:
            seen &= shares * np.square(math.pi * offsets_hz * pulse.width_s) > UNDER_THE_LOBES
        own = [replace(tone, power_mw=tone.power_mw * kept)]
        if not seen.any():
            return own
        grid, powers_mw = self._grid(frequencies_hz[seen].tobytes()), shares[seen] * tone.power_mw
        if tone.index is not None:
            feeds = self._feeds(look, tone.index, grid)
            powers_mw = shares[seen] * sum(power_mw * spread for power_mw, spread in feeds)
        found = zip(grid.frequencies_hz.tolist(), powers_mw.tolist(), strict=True)
        return own + [_Tone(hz, power_mw, tone.form) for hz, power_mw in found if power_mw > look.quietest_mw]

    def _feeds(self, look: _Look, index: int, grid: Grid) -> list[tuple[float, Floats]]:
        """For each wire, the power of a signal that enters it, and its gain at these frequencies."""
        power_mw, path = look.line.signals[index].power_mw, self._world.path
        if look.line.ambient[index]:  # it enters behind the port
            return [(power_mw, path.onward(each, grid) * self._response(grid)) for each in look.arrivals]
        return [
            (power_mw * float(path.shares(each.wire.port, look.line)[index]), self._spread(look, each, grid))
            for each in look.arrivals
        ]

    def _to_mixer(self, scan: Scan) -> float:
        return linear(-scan.attenuation_db) * self._weakness * (PREAMP_GAIN if scan.preamp else 1.0)

    def _response(self, grid: Grid) -> Floats:
        losses = self._world.path.losses
        response = losses.response(self._device.part, self._device.sigma_gain_db, grid)
        response = response * self.front_end.gain(grid.frequencies_hz)
        if self.aligned:
            return response
        return response * gain_of(UNALIGNED_SIGMA_DB * losses.ripple(grid, self._name, "alignment"))

    def _spread(self, look: _Look, arrival: Arrival, grid: Grid) -> Floats:
        """From the line to the indication, at these frequencies."""
        if (key := (id(arrival), grid)) not in look.spreads:
            look.spreads[key] = self._world.path.transmission(arrival, grid) * self._response(grid)
        return look.spreads[key]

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
            pulses = [each.form.pulse for each in signals if each.form.pulse]
            pulse = min(pulses, key=lambda each: each.width_s, default=None)
            reach_hz = 3 * max(_reach_hz(scan, each.form) for each in signals)
            if not scan.around(frequency_hz, reach_hz + (100 / pulse.width_s if pulse else 0)):
                continue
            # It is there when its weakest parent is, and a harmonic multiplies its parent's phase.
            form = line.signals[min(parents, key=lambda i: input_mw[i])].form
            form = replace(form, pulse=pulse).times(sum(signs))
            if tracking:
                input_mw = self._world.received_mw(line, self._name, (frequency_hz, frequency_hz))
            # A mixer that is driven hard saturates, and its products with it.
            drive = to_mixer / (1 + float(input_mw.sum()) * to_mixer / COMPRESSION_MW)
            power_mw = strength * math.prod(float(input_mw[i]) * drive for i in parents) / drive
            products.append(_Tone(frequency_hz, power_mw, form))
        return products

    def _catch(self, look: _Look, tone: _Tone) -> tuple[slice, Floats] | None:
        """The points that show a tone, and its power in each."""
        scan, form, quietest_mw = look.showing.scan, tone.form, look.quietest_mw
        if (pulse := form.pulse) is None:
            where = scan.around(tone.frequency_hz, _reach_hz(scan, form))
            if where is None or tone.power_mw < quietest_mw:
                return None
            floor = quietest_mw / noise.NEGLIGIBLE / tone.power_mw
            return where, look.showing.cw(tone.frequency_hz, form, where, floor) * tone.power_mw

        # Side lobes meet the path at their own frequency: a filter that stops the carrier still passes them.
        feeds = [] if tone.index is None else self._feeds(look, tone.index, look.edges)
        most_mw = max(tone.power_mw, sum(power_mw * float(spread.max()) for power_mw, spread in feeds))
        if most_mw < quietest_mw:
            return None
        faintest = math.sqrt(quietest_mw / most_mw) * min(1.0, scan.rbw_hz / pulse.rate_hz)
        # No pulse has higher side lobes than a plain one with its shorter edge, moved by its chirp.
        reach_hz = lobes_reach_hz(min(edges_s(pulse)), scan.rbw_hz, faintest) + abs(pulse.chirp_hz)
        moved_hz = form.wander_reach_hz + 2 * form.linewidth_hz
        where = scan.around(tone.frequency_hz, reach_hz + moved_hz)
        if where is None:
            return None
        foreign = tone.index is not None and look.line.ambient[tone.index]
        phase = self._chance.random() if foreign else look.phase
        shares = look.showing.pulsed(tone.frequency_hz, form, where, response_to(pulse, scan.rbw_hz), phase)
        if not feeds:
            return where, shares * tone.power_mw
        span = slice(where.start, where.stop + 1)
        at_edges_mw = sum((power_mw * spread[span] for power_mw, spread in feeds), np.zeros(1))
        below = scan.edges_hz[span] < tone.frequency_hz
        powers_mw = np.where(
            below[1:], at_edges_mw[1:], np.where(below[:-1], tone.power_mw, at_edges_mw[:-1])
        )
        return where, shares * powers_mw

    def _detect(self, scan: Scan, signal: Floats, pulsed: Pulse | None) -> Floats:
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

    def _sampled(self, scan: Scan, signal: Floats, uniform: Floats, pulsed: Pulse | None) -> Floats:
        samples = (
            1.0 if scan.detector in ("sample", "average") else max(1.0, scan.samples / scan.video_samples)
        )
        held = scan.sweeps if scan.combine in ("maximum", "minimum") else 1
        if scan.detector == "negative" or (scan.combine == "minimum" and held > 1):
            return noise.lowest(signal, uniform, held * (samples if scan.detector == "negative" else 1))
        if self._world.setup.continuous_peaks and scan.detector in ("peak", "normal"):
            samples = scan.peak_samples(held) / held
        # The signal is in the filter for only some of a point's samples.
        with_signal = samples * scan.rbw_hz / max(scan.bin_hz, scan.rbw_hz)
        if pulsed:
            with_signal *= min(1.0, pulsed.rate_hz * max(pulsed.width_s, 1 / scan.rbw_hz))
        power = noise.highest(signal, uniform, samples * held, max(1.0, with_signal * held))
        if scan.detector == "normal" and held == 1:
            # Where there is only noise, every other point shows the lowest value in place of the highest.
            power[::2] = np.where(signal < 1, noise.lowest(signal, uniform, samples), power)[::2]
        return power


def _reach_hz(scan: Scan, form: Form) -> float:
    """How far from its middle a signal can show, its pulse's side lobes aside."""
    return SKIRT_RBWS * math.hypot(scan.rbw_hz, form.linewidth_hz) + form.wander_reach_hz
