"""The tubes of the validation study. A seed fixes the bench, the tube's traits, and where its spurs lie.

A good tube has every spur 6 dB or more inside its limit. A bad one is the same but for one spur, so that
its verdict rests on that spur alone. A mixed one is as `random_tubes` draws it.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bench.readers.quantities.values import parse_quantity
from benchmarks import variants
from benchmarks.random_tubes import CHANNELS, FAMILIES, LINES_HZ, METHODS, random_bench, random_case
from benchmarks.trial import Case, Document
from simulators.physics.chirp import highest_density_s, response_to
from simulators.spec import Pulse

INSIDE_DB = 6.0
HARMONIC_LIMIT_DB, OTHER_LIMIT_DB = -30.0, -60.0  # of every example
STRONGEST_DB = -12.0  # the tube files protect the inputs against −10 dB
BENCHES = FAMILIES | {"twt oscillator": 1.5, "module oscillator": 1.5, "hand-operated": 1.0}
PULSED = ("magnetron", "magnetron, pulse power", "pulsed module")
CW = tuple(name for name in BENCHES if name not in PULSED)
OSCILLATORS = ("twt oscillator", "module oscillator")
AMPLIFIED = ("twt", "module", "module, two tones", *OSCILLATORS, *PULSED)  # two in five get a preamplifier
# A person, or a meter behind a filter, sees neither so fine nor so fast as an automatic analyzer.
COARSE = ("hand-operated", "module, power meter")
ANALYZERS = tuple(name for name in BENCHES if "power meter" not in name)
PLACES = {
    "anywhere": 3,
    "by the carrier": 2,
    "by a harmonic": 2,
    "over side lobes": 10,  # of pulsed tubes alone
    "by a limit's edge": 1.5,
    "by the range's end": 0.7,
    "by the regions' edge": 0.7,
}
_CARRIER_AT_PORT_DBM = {"twt": 13.0, "manual": 13.0, "magnetron": 24.0, "module": 13.0, "klystron": 13.0}


@dataclass
class Draw:
    """One tube as it is being drawn. Levels are as the tube file compares them, until it is finished."""

    seed: int
    family: str
    aim: str
    traits: tuple[str, ...]
    place: str
    case: Case
    rng: random.Random
    spur: Document = field(default_factory=dict)  # the one that the place and the traits are about
    spur_hz: float = 0.0
    level_db: float = 0.0
    excess_db: float = 0.0  # over its limit
    spoiled: bool = False  # something other than the tube may rightly deny it a pass

    @property
    def carrier(self) -> Document:
        keys: Document = self.case.scenario.setdefault("carrier", {})
        return keys

    @property
    def carrier_hz(self) -> float:
        return _hz(self.case.tube["frequencies"][0]) + _hz(self.carrier.get("offset", 0.0))

    @property
    def range_hz(self) -> tuple[float, float]:
        return max(LINES_HZ[self.case.example][0], self.carrier_hz / 3), 3 * self.carrier_hz

    @property
    def pulse(self) -> Pulse | None:
        """The carrier's, as it really is."""
        if "pulse" not in self.case.tube:
            return None
        keys = self.case.tube["pulse"] | self.carrier
        width_s, rise_s, fall_s = (_s(keys.get(key, keys["rise"])) for key in ("width", "rise", "fall"))
        return Pulse(width_s, _hz(keys["rate"]), rise_s, fall_s, _hz(keys.get("chirp", 0.0)))

    def between(self, low: float, high: float) -> float:
        """Evenly in the logarithm."""
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def side(self) -> int:
        return self.rng.choice([-1, 1])

    def free_hz(self) -> float:
        """Anywhere in the range."""
        low_hz, high_hz = self.range_hz
        return self.rng.uniform(low_hz * 1.01, high_hz * 0.99)


def _hz(value: str | float) -> float:
    return parse_quantity(value, "frequency") if isinstance(value, str) else value


def _s(value: str) -> float:
    return parse_quantity(value, "time")


def _hertz(frequency_hz: float) -> str:
    return f"{frequency_hz:.0f} Hz"


def _seconds(time_s: float) -> str:
    return f"{time_s * 1e9:.0f} ns"


def limit_db(tube: Document, frequency_hz: float, harmonic: bool) -> float:
    """By the tube file's own words, and not by the code under test."""
    for rule in tube["limits"].get("bands", ()):
        if _hz(rule["band"][0]) <= frequency_hz <= _hz(rule["band"][1]):
            return parse_quantity(rule["limit"], "decibels")
    return HARMONIC_LIMIT_DB if harmonic else OTHER_LIMIT_DB


def _wide_spur(draw: Draw) -> None:
    draw.spur["linewidth"] = _hertz(draw.between(30e3, 1e6))


def _wandering_spur(draw: Draw) -> None:
    draw.spur.update(linewidth=_hertz(draw.between(10e3, 300e3)), wander=_hertz(draw.between(300e3, 5e6)))


def _intermittent(draw: Draw) -> None:
    share = draw.rng.choice([10, 10, 30, 50])
    draw.spur.update(present=f"{share} %", recurrence=draw.rng.choice(["100 ms", "100 ms", "20 ms", "3 ms"]))


def _some_pulses(draw: Draw) -> None:
    draw.spur["present"] = f"{draw.rng.choice([30, 50])} %"


def _rare_mode(draw: Draw) -> None:
    draw.spur["present"] = "1 %"


def _image(draw: Draw) -> None:
    draw.spur["image"] = f"{-draw.rng.uniform(0, 3):.1f} dB"


def _wide_carrier(draw: Draw) -> None:
    draw.carrier["linewidth"] = _hertz(draw.between(10e3, 300e3))
    if draw.rng.random() < 0.4:
        draw.carrier["wander"] = _hertz(draw.between(50e3, 1e6))


def _fast_drift(draw: Draw) -> None:
    """As while a tube warms up."""
    draw.carrier["drift"] = _hertz(draw.side() * draw.between(1e6, 6e6))


def _ripple(draw: Draw) -> None:
    frequency_hz = draw.rng.choice([300e3, draw.between(20e3, 400e3)])
    level, am = f"{draw.rng.uniform(-60, -42):.1f} dB", f"{draw.rng.choice([0, 0, 20, 100])} %"
    draw.carrier["ripple"] = {"frequency": _hertz(frequency_hz), "level": level, "am": am}


def _chirp(draw: Draw) -> None:
    pulse = draw.pulse
    assert pulse
    cycles = draw.rng.choice([10, draw.between(0.3, 10)])
    draw.carrier["chirp"] = _hertz(draw.side() * cycles / pulse.width_s)
    draw.carrier["fall"] = _seconds(pulse.rise_s * draw.rng.uniform(1, 4))


def _other_pulse(draw: Draw) -> None:
    """Within what a modulator's setting and a specification's wording allow."""
    pulse = draw.pulse
    assert pulse
    draw.carrier["width"] = _seconds(pulse.width_s * draw.rng.uniform(0.85, 1.15))
    draw.carrier["rate"] = _hertz(pulse.rate_hz * draw.rng.uniform(0.85, 1.15))
    draw.carrier["rise"] = _seconds(pulse.rise_s * draw.between(0.5, 4))


def _noise(draw: Draw) -> None:
    highest_db = -135 if draw.family in (*PULSED, "module, power meter", "klystron") else -110
    draw.carrier["noise"] = f"{draw.rng.uniform(highest_db - 25, highest_db):.1f} dBc/Hz"
    draw.carrier["noise_band"] = [_hertz(draw.carrier_hz * share) for share in (0.85, 1.15)]
    close_db = draw.rng.uniform(-110, -90)
    draw.carrier["close_noise"] = {"10 kHz": f"{close_db:.0f} dBc/Hz", "1 MHz": f"{close_db - 30:.0f} dBc/Hz"}


def _residual(draw: Draw) -> None:
    draw.spoiled |= (strong := draw.rng.random() < 0.3)
    level_dbm = draw.rng.uniform(-80, -60) if strong else draw.rng.uniform(-100, -85)
    draw.case.scenario["residuals"] = [{"frequency": _hertz(draw.free_hz()), "level": f"{level_dbm:.1f} dBm"}]


def _ambient(draw: Draw, **keys: str) -> None:
    """A weak one lies in the single-mode region, where its level at the coupler's port is known."""
    draw.spoiled |= (strong := draw.rng.random() < 0.4)
    level_db = draw.rng.uniform(-60, -40) if strong else draw.rng.uniform(-76, -69)
    top_hz = min(LINES_HZ[draw.case.example][1], draw.range_hz[1])
    at_hz = draw.free_hz() if strong else draw.rng.uniform(draw.range_hz[0] * 1.01, top_hz * 0.99)
    level = f"{_CARRIER_AT_PORT_DBM[draw.case.example] + level_db:.1f} dBm"
    draw.case.scenario.setdefault("ambient", []).append({"frequency": _hertz(at_hz), "level": level, **keys})


def _pulsed_ambient(draw: Draw) -> None:
    _ambient(draw, width=draw.rng.choice(["0.5 us", "1 us"]), rate=_hertz(draw.between(400, 4000)))


def _fitful_ambient(draw: Draw) -> None:
    if draw.rng.random() < 0.5:
        _ambient(draw, present=f"{draw.rng.choice([10, 30])} %")
    else:
        _ambient(draw, begins=_seconds(draw.rng.uniform(0, 5)))


def _dropout(draw: Draw) -> None:
    """The study moves it to where the search first passes over the spur."""
    draw.spoiled = True
    draw.carrier["dropouts"] = [{"at": _seconds(draw.rng.uniform(5, 30)), "duration": "0.5 s"}]


@dataclass(frozen=True)
class Trait:
    give: Callable[[Draw], None]
    families: tuple[str, ...]
    weight: float = 1.0
    of_spur: bool = False


TRAITS = {
    "wide spur": Trait(_wide_spur, CW, 1.5, of_spur=True),
    "wandering spur": Trait(_wandering_spur, tuple(BENCHES), of_spur=True),
    "intermittent": Trait(_intermittent, CW, 3, of_spur=True),
    "some pulses": Trait(_some_pulses, PULSED, 0.5, of_spur=True),
    "rare mode": Trait(_rare_mode, PULSED, 2.5, of_spur=True),
    "image": Trait(_image, tuple(BENCHES), 0.5, of_spur=True),
    "wide carrier": Trait(_wide_carrier, (*OSCILLATORS, "magnetron")),
    "fast drift": Trait(_fast_drift, (*OSCILLATORS, "magnetron")),
    "ripple": Trait(_ripple, CW, 1.5),
    "chirp": Trait(_chirp, PULSED, 1.5),
    "other pulse": Trait(_other_pulse, PULSED, 0.7),
    "tube noise": Trait(_noise, tuple(BENCHES)),
    "residual": Trait(_residual, ANALYZERS, 0.7),
    "pulsed ambient": Trait(_pulsed_ambient, tuple(BENCHES), 0.7),
    "fitful ambient": Trait(_fitful_ambient, tuple(BENCHES), 0.7),
    "dropout": Trait(_dropout, tuple(BENCHES), 0.5),
}


def _lobes_db(pulse: Pulse, offset_hz: float, comparison: str) -> float:
    """The tops of a pulse's side lobes near an offset, against its own top, as clause 2.2.2 has them seen."""
    rbw_hz = (2.0 if comparison == "pulse-power" else 0.3) / pulse.width_s
    response = response_to(pulse, rbw_hz)
    near_hz = offset_hz + np.linspace(-1, 1, 41) * max(1 / pulse.width_s, rbw_hz)
    return 20 * math.log10(response.peak(near_hz).max() / response.peak(np.array([response.top_hz]))[0])


def _over_side_lobes(draw: Draw, levels_db: dict[int, float]) -> None:
    pulse = draw.pulse
    assert pulse
    draw.carrier.pop("drift", None)  # it would carry the lobes off from under the spur
    order, over_db = draw.rng.choice([1, 2, 2]), draw.rng.choice([6.0, draw.rng.uniform(6, 14)])
    pulse = replace(pulse, chirp_hz=order * pulse.chirp_hz)
    offset_hz = draw.side() * (abs(pulse.chirp_hz) * 0.6 + draw.between(2, 100 / order**2) / pulse.width_s)
    comparison = draw.case.tube.get("comparison", "")
    parent_db = levels_db.setdefault(2, draw.rng.uniform(-44, -36)) if order == 2 else 0.0
    while (level_db := parent_db + _lobes_db(pulse, offset_hz, comparison) + over_db) > STRONGEST_DB:
        offset_hz *= 1.5
    draw.spur_hz = order * draw.carrier_hz + offset_hz
    draw.excess_db = (
        max(draw.excess_db, level_db - OTHER_LIMIT_DB) if level_db < -59 else level_db - OTHER_LIMIT_DB
    )


def _by_a_line(draw: Draw, order: int) -> None:
    nearest_hz = 0.3 / draw.pulse.width_s if draw.pulse else 20e3
    offset_hz = draw.between(nearest_hz, 200e6) * (-1 if order == 3 else draw.side())
    draw.spur_hz = order * draw.carrier_hz + offset_hz
    if draw.family in OSCILLATORS:  # it keeps its distance from the drifting line
        draw.spur.update(harmonic=order, offset=_hertz(offset_hz))
    if draw.aim == "bad" and order == 1 and draw.rng.random() < 0.3:
        draw.excess_db = draw.rng.uniform(15, STRONGEST_DB - OTHER_LIMIT_DB)


def _by_a_limits_edge(draw: Draw, levels_db: dict[int, float]) -> None:
    """The spur lies just on the stricter side."""
    gap_hz, side = draw.between(100, 10e6), draw.side()
    if "drive" in draw.case.tube and not draw.spur and draw.rng.random() < 0.4:
        levels_db.pop(2, None)
        draw.spur_hz, draw.spur["harmonic"], limit = 2 * draw.carrier_hz, 2, "-50 dB"
        ends_hz = draw.spur_hz - side * draw.rng.choice([0, gap_hz]), draw.spur_hz + side * 300e6
    else:
        while min(abs(draw.spur_hz - n * draw.carrier_hz) for n in (1, 2, 3)) < 400e6:
            draw.spur_hz = draw.free_hz()
        if draw.family in CW and draw.family not in COARSE and draw.rng.random() < 0.5:
            ends_hz, limit = (draw.spur_hz - side * gap_hz, draw.spur_hz + side * 300e6), "-66 dB"
        else:
            ends_hz, limit = (draw.spur_hz + side * gap_hz, draw.spur_hz + side * 300e6), "-45 dB"
    draw.case.tube["limits"]["bands"] = [{"band": [_hertz(hz) for hz in sorted(ends_hz)], "limit": limit}]


def _place(draw: Draw, levels_db: dict[int, float]) -> None:
    (low_hz, high_hz), top_hz = draw.range_hz, LINES_HZ[draw.case.example][1]
    draw.spur_hz = draw.free_hz()
    if "image" in draw.traits:
        draw.spur_hz = draw.carrier_hz + draw.side() * draw.between(30e6, 500e6)
    elif draw.place == "over side lobes":
        _over_side_lobes(draw, levels_db)
    elif draw.place == "by the carrier":
        _by_a_line(draw, 1)
    elif draw.place == "by a harmonic":
        order = draw.rng.choice([2, 2, 3])
        levels_db.setdefault(order, draw.rng.uniform(-50, -36))
        _by_a_line(draw, order)
    elif draw.place == "by a limit's edge":
        _by_a_limits_edge(draw, levels_db)
    elif draw.place == "by the range's end":
        inward_hz = draw.between(1e4, 3e7) + 3 * abs(_hz(draw.carrier.get("drift", 0.0)))
        draw.spur_hz = draw.rng.choice([low_hz + inward_hz, high_hz - inward_hz])
    elif draw.place == "by the regions' edge" and top_hz < high_hz:
        draw.spur_hz = top_hz + draw.side() * draw.between(1e4, 1e7)
    if "harmonic" not in draw.spur:
        draw.spur["frequency"] = _hertz(draw.spur_hz)


def _written(draw: Draw, spur: Document, level_db: float) -> Document:
    """A scenario states pulse powers, and chirp spreads a line's spectrum: the harmonics' most."""
    if (pulse := draw.pulse) and "comparison" not in draw.case.tube:
        own = replace(pulse, chirp_hz=pulse.chirp_hz * spur.get("harmonic", 0))
        gain_db = 20 * math.log10(highest_density_s(own) / highest_density_s(pulse))
        level_db -= max(gain_db, 0.0) if draw.aim == "good" else gain_db
    spur["level"] = f"{level_db:.2f} dB"
    if count := CHANNELS[draw.case.example]:
        lone = [1.0] + [0.0] * (count - 1)
        uneven = [round(draw.rng.random() + 0.01, 2) for _ in lone]
        spur["channels"] = draw.rng.choice([[1.0] * count, draw.rng.sample(lone, count), uneven])
    return spur


def _give_spurs(draw: Draw) -> None:
    rng, tube = draw.rng, draw.case.tube

    def inside_db() -> float:
        return -INSIDE_DB - 0.01 - rng.choice([0.0, rng.uniform(0, 4), rng.uniform(0, 12)])

    levels_db = {n: HARMONIC_LIMIT_DB + inside_db() - rng.uniform(0, 8) for n in (2, 3) if rng.random() < 0.8}
    draw.excess_db = rng.choice([6.0, rng.uniform(1, 15)]) if draw.aim == "bad" else inside_db()
    _place(draw, levels_db)
    harmonic = "frequency" not in draw.spur and "offset" not in draw.spur
    draw.level_db = limit_db(tube, draw.spur_hz, harmonic) + draw.excess_db
    spurs = [_written(draw, draw.spur, draw.level_db)]
    spurs += [_written(draw, {"harmonic": n}, level_db) for n, level_db in levels_db.items()]
    for _ in range(rng.choice([0, 0, 1, 2])):
        at_hz = draw.free_hz()
        level_db = min(limit_db(tube, at_hz, False), OTHER_LIMIT_DB) + inside_db()
        spurs.append(_written(draw, {"frequency": _hertz(at_hz)}, level_db))
    if "rare mode" in draw.traits:
        tube["known_spurs"] = [_hertz(draw.spur_hz * (1 + rng.uniform(-1, 1) * 0.001))]
    draw.case.scenario["spurs"] = spurs


def _pick(rng: random.Random, weights: dict[str, float]) -> str:
    return rng.choices(list(weights), list(weights.values()))[0]


def _traits_and_family(rng: random.Random) -> tuple[tuple[str, ...], str]:
    """One trait, and for one tube in three a second; but only one that is the spur's own."""
    first = _pick(rng, {name: trait.weight for name, trait in TRAITS.items()})
    family = _pick(rng, {name: BENCHES[name] for name in TRAITS[first].families})
    others = {
        name: trait.weight
        for name, trait in TRAITS.items()
        if name != first and family in trait.families and not (trait.of_spur and TRAITS[first].of_spur)
    }
    return (first, _pick(rng, others)) if rng.random() < 1 / 3 else (first,), family


def mixed_tube(seed: int, family: str, calibration_errors: bool = True, **options: str) -> Draw:
    """Its spurs are steady and well apart, and lie anywhere from the sensitivity to well over the limit."""
    case = random_case(seed, family, calibration_errors, **options)[1]
    return Draw(seed, family, "mixed", (), "well apart", case, random.Random(seed))


def draw_tube(seed: int, calibration_errors: bool = True, **options: str) -> Draw:
    """Odd seeds have traits. `options` are those of the run."""
    rng = random.Random(f"study {seed}")
    traits, family = _traits_and_family(rng) if seed % 2 else ((), _pick(rng, BENCHES))
    aim = _pick(
        rng, {"good": 4, "bad": 6 if traits else 5, "mixed": 2.5 * (not traits and family in FAMILIES)}
    )
    if aim == "mixed":
        draw = mixed_tube(seed, family, calibration_errors, **options)
        draw.case.scenario["peak_detector"] = "continuous"
        return draw
    case = random_bench(family, rng)
    case.options = {"seed": seed, "method": METHODS[seed % 3], **options}
    case.scenario.update(calibration_errors=calibration_errors, peak_detector="continuous")
    if family in AMPLIFIED and seed % 5 < 2:
        variants.with_preamplifier(case)
    elif family == "klystron" and seed % 5 == 2:
        del case.bench["instruments"]["SA"]["preamplifier"]
    if "power meter" not in family:  # whose filter is too wide to look beside the carrier at all
        case.tube.pop("carrier_exclusion", None)
    own_trait = any(TRAITS[name].of_spur for name in traits)
    places = PLACES | {"over side lobes": PLACES["over side lobes"] * (family in PULSED and aim == "bad")}
    if own_trait:
        places |= {"anywhere": 15, "over side lobes": 0}
    place = "by the carrier" if "image" in traits else _pick(rng, places)
    draw = Draw(seed, family, aim, traits, place, case, rng)
    for name in traits:
        TRAITS[name].give(draw)
    _give_spurs(draw)
    if family in ("twt", "module") and place == "anywhere" and rng.random() < 0.1:
        case.tube["frequencies"].append(_hertz(draw.carrier_hz * 0.99))
    return draw
