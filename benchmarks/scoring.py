"""One run of the validation study, held against the simulator's truth."""

from collections import Counter
from dataclasses import dataclass, field

from bench.store.result import Result
from benchmarks.study_tubes import COARSE, CW, INSIDE_DB, Draw, limit_db
from benchmarks.trial import Trial
from procedures.records import Point, Spur
from simulators.physics.tube import TrueSpur, Truth

UNFOUND_ERROR_DB = 2.0  # stands for the error of a spur that was not found
EXACT_DB = 0.7  # how near a level must come with no calibration errors
MISREAD_ERRORS = 2.5  # five standard deviations: chance does not explain a level so far out
CLOSEST_HZ = 50e3  # a CW search must come this near to a clean carrier
FREQUENCY_ERROR = 0.002  # clause 2.2.7; for a spur that states none


@dataclass(frozen=True)
class Match:
    """A true spur in the required range, and what the run made of it."""

    true: TrueSpur
    level_db: float  # as the tube file compares it
    limit_db: float
    spur: Spur | None
    stated_by_place: bool  # it lies in a stretch that the result leaves unjudged, under the level stated
    stated_by_rarity: bool  # it is rarer than the rarest that the result says would have been caught

    @property
    def frequency_hz(self) -> float:
        return self.true.frequency_hz

    @property
    def stated(self) -> bool:
        return self.stated_by_place or self.stated_by_rarity

    @property
    def judged(self) -> bool:
        """Whether it is listed, and held against its own limit or a stricter one."""
        return bool(self.spur and self.spur.limit_db is not None and self.spur.limit_db <= self.limit_db)

    def __str__(self) -> str:
        return f"{self.frequency_hz / 1e9:.6f} GHz, {self.level_db:.1f} dB"


@dataclass
class Score:
    counts: Counter[str] = field(default_factory=Counter)
    remarks: list[tuple[str, str]] = field(default_factory=list)  # the kind of offence, and its particulars

    def count(self, whole: str, held: bool, offence: str, particulars: object) -> None:
        self.counts[whole] += 1
        self.counts[f"{whole}, held"] += held
        if not held:
            self.remarks.append((offence, str(particulars)))

    def offend(self, offence: str, particulars: object) -> None:
        self.counts[offence] += 1
        self.remarks.append((offence, str(particulars)))


def _reach_hz(true: TrueSpur, spur: Spur, drift_hz: float) -> float:
    """How far from a true spur a reported one may lie and still be it."""
    form, pulse = true.form, true.form.pulse
    own_hz = form.wander_reach_hz + 2 * form.linewidth_hz + form.order * abs(drift_hz)
    own_hz += abs(pulse.chirp_hz) + 1 / pulse.width_s if pulse else 0.0
    error_hz = spur.frequency_error_hz
    return own_hz + (FREQUENCY_ERROR * true.frequency_hz if error_hz is None else 3 * error_hz + 5e3)


def _is_harmonic(true: TrueSpur) -> bool:
    made = true.emission
    return made.harmonic >= 2 and not made.second and not made.frequency_hz


def _stated(point: Point, true: TrueSpur, level_db: float, known: bool) -> tuple[bool, bool]:
    in_a_stretch = any(
        each.band_hz[0] <= true.frequency_hz <= each.band_hz[1]
        and (each.level_db is None or level_db <= each.level_db)
        for each in point.unjudged
    )
    rarest = point.rarest_known_share if known else point.rarest_share
    return in_a_stretch, true.emission.present < (rarest or 0.0)


def _at_point(trial: Trial, truth: Truth, point: Point | None) -> tuple[list[Match], list[Spur]]:
    tube, spurs = trial.prepared.pairing.tube, point.spurs if point else ()
    drift_hz = trial.prepared.scenario.carrier.drift
    pairs = sorted(
        (_is_harmonic(true) != (spur.kind == "harmonic"), apart_hz, i, j)
        for i, true in enumerate(truth.spurs)
        for j, spur in enumerate(spurs)
        if (apart_hz := abs(true.frequency_hz - spur.frequency_hz)) <= _reach_hz(true, spur, drift_hz)
    )
    found: dict[int, int] = {}
    for *_, i, j in pairs:
        if i not in found and j not in found.values():
            found[i] = j
    low_hz, high_hz = tube.range_hz or (tube.line.cutoff_hz or truth.carrier_hz / 3, 3 * truth.carrier_hz)
    matches = []
    for i, true in enumerate(truth.spurs):
        if low_hz * (1 - 1e-9) <= true.frequency_hz <= min(high_hz * (1 + 1e-9), 37.5e9):
            level_db = true.density_db if tube.comparison == "spectral-density" else true.level_db
            limit = limit_db(trial.case.tube, true.frequency_hz, _is_harmonic(true))
            stated = _stated(point, true, level_db, bool(tube.known_spurs_hz)) if point else (False, False)
            matches.append(Match(true, level_db, limit, spurs[found[i]] if i in found else None, *stated))
    return matches, [spur for j, spur in enumerate(spurs) if j not in found.values()]


def compare(trial: Trial) -> tuple[list[Match], list[Spur]]:
    """The true spurs in the required range, and the spurs that were invented. Modulation is no spur."""
    points = {point.nominal_hz: point for point in trial.result.points}
    matches, invented = [], []
    for nominal_hz, truth in trial.truths.items():
        more = _at_point(trial, truth, points.get(nominal_hz))
        matches += more[0]
        invented += more[1]
    return matches, invented


def _kind_to_find(draw: Draw, match: Match, sensitivity_db: float) -> str | None:
    """Under which figure this spur must be found, if any."""
    if draw.aim == "mixed":
        return "well apart" if match.level_db >= sensitivity_db else None
    if match.level_db <= match.limit_db:
        return None
    if draw.place == "over side lobes":
        return "over side lobes"
    if "rare mode" in draw.traits and not match.stated_by_place:
        return "rare mode"
    if "intermittent" in draw.traits and draw.family not in COARSE and not match.stated_by_place:
        return "intermittent"
    clean = not draw.traits and draw.family in CW and draw.family not in (*COARSE, "module, two tones")
    if clean and draw.place == "by the carrier" and abs(draw.spur_hz - draw.carrier_hz) >= CLOSEST_HZ:
        return "by a clean carrier"
    return None if match.stated else "other"


def _reason(result: Result) -> str:
    return f"{result.verdict}: {result.reasons[0] if result.reasons else ''}"


def score(draw: Draw, trial: Trial) -> Score:
    """The counts that the study's figures are made of."""
    result, total = trial.result, Score()
    matches, invented = compare(trial)
    total.counts.update({"runs": 1, str(result.verdict): 1})
    for harm in trial.state["damage"]:
        total.offend("damage", harm)
    for false in invented:
        total.offend("false spur", f"{false.frequency_hz / 1e9:.6f} GHz, {false.level_db:.1f} dB")
    if result.verdict == "aborted" and not draw.spoiled:
        total.remarks.append(("aborted", _reason(result)))

    over = [
        m for m in matches if m.level_db > m.limit_db + 2 * (m.spur.error_db if m.spur else UNFOUND_ERROR_DB)
    ]
    total.counts["clearly bad"] = bool(over)
    if over and result.verdict == "pass":
        unstated = [match for match in over if not match.stated]
        total.offend("false pass" if unstated else "stated pass", (unstated or over)[0])
    if all(match.level_db <= match.limit_db - INSIDE_DB for match in matches):
        total.counts.update({"good": 1, "good, held": result.verdict == "pass"})
        if result.verdict == "fail":
            total.offend("good failed", _reason(result))
        if not draw.spoiled:
            total.count("good, unspoiled", result.verdict == "pass", "good not passed", _reason(result))

    exact = not trial.prepared.scenario.calibration_errors
    cut_short = result.verdict == "aborted" and "dropout" in draw.traits  # which is a right answer to it
    for match in () if cut_short else matches:
        if kind := _kind_to_find(draw, match, trial.prepared.pairing.tube.sensitivity_db):
            total.count(kind, match.judged, f"missed, {kind}", f"{match} ({result.verdict})")
        if spur := match.spur:
            off_db = abs(spur.level_db - match.level_db)
            for whole in ("found", "found wide") if match.true.form.linewidth_hz else ("found",):
                total.counts.update({whole: 1, f"{whole}, held": off_db <= spur.error_db})
            if off_db > (EXACT_DB if exact else MISREAD_ERRORS * spur.error_db):
                total.remarks.append(
                    ("misread", f"{match} read as {spur.level_db:.1f} ± {spur.error_db:.1f} dB")
                )
            if not match.judged:
                total.remarks.append(("lenient limit", f"{match} held against {spur.limit_db} dB"))
    for point in result.points if result.verdict == "pass" else ():
        total.counts["passed points"] += 1
        total.counts["unjudged kHz"] += round(
            sum(each.band_hz[1] - each.band_hz[0] for each in point.unjudged) / 1e3
        )
    return total
