"""How far a verdict reaches: the range searched, and all that was narrowed, missed or left unjudged."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from bench.i18n.language import Words
from bench.i18n.terms import MASKS, term
from bench.store.result import Result, TubeRecord
from procedures.messages import say
from procedures.model.bands import HIGHEST_HZ, LOWEST_HZ, Band, holds
from procedures.model.tube import OperatingPoint
from procedures.records import Point, Unjudged

LISTED = 4  # bands or frequencies in one sentence; the sections have them all
STRETCHES_LISTED = 16
STEADY_SHARE = 0.9  # a spur that must be present this often to be caught is as good as steady
SAME_END = 0.002  # ends of a range that differ by less than clause 2.2.7's frequency error are the same


def _joined(bands: Iterable[Band]) -> list[Band]:
    joined: list[Band] = []
    for low_hz, high_hz in sorted(bands):
        if joined and low_hz <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], high_hz)
        else:
            joined.append((low_hz, high_hz))
    return joined


def _bands(words: Words, bands: Iterable[Band]) -> str:
    texts = [words.band(*band) for band in _joined(bands)]
    more = [words("and {count} more", count=len(texts) - LISTED)] if len(texts) > LISTED else []
    return "; ".join([*texts[:LISTED], *more])


def frequencies(words: Words, frequencies_hz: Sequence[float]) -> str:
    """A few frequencies one by one, or many by their count and band."""
    if len(frequencies_hz) <= LISTED:
        return "; ".join(map(words.frequency, frequencies_hz))
    band = words.band(min(frequencies_hz), max(frequencies_hz))
    return words("{count} in {band}", count=len(frequencies_hz), band=band)


def _searched(point: Point) -> list[Band]:
    """Readings taken by hand state their range, and a run records each stretch."""
    if not point.range_hz:
        return []
    low_hz, high_hz = point.range_hz
    swept = [(each.start_hz, each.stop_hz) for each in point.covered] or [point.range_hz]
    return [(max(a, low_hz), min(b, high_hz)) for a, b in swept if a < high_hz and b > low_hz]


def _range(result: Result, words: Words) -> str:
    ends = [
        (min(low_hz for low_hz, _ in bands), max(high_hz for _, high_hz in bands))
        for bands in map(_searched, result.points)
        if bands
    ]
    if not ends:
        return words("No search of the range is on record.")
    lows_hz, highs_hz = zip(*ends, strict=True)
    whole, common = (min(lows_hz), max(highs_hz)), (max(lows_hz), min(highs_hz))
    if common[0] >= common[1] or all(
        math.isclose(*pair, rel_tol=SAME_END) for pair in zip(whole, common, strict=True)
    ):
        return words("Range searched: {band}.", band=words.band(*whole))
    return words(
        "Range searched: {band}; its ends follow the operating frequency, and {common} was searched at each.",
        band=words.band(*whole),
        common=words.band(*common),
    )


def _cut_off(tube: TubeRecord, point: Point) -> Iterator[Band]:
    """What clause 1.4 asks for, and the point's range leaves out."""
    if point.range_hz and not point.drive_off:
        low_hz = max(tube.cutoff_hz or point.frequency_hz / 3, LOWEST_HZ)
        high_hz = min(3 * point.frequency_hz, HIGHEST_HZ)
        for band in ((low_hz, point.range_hz[0]), (point.range_hz[1], high_hz)):
            if band[1] > band[0] * (1 + SAME_END):
                yield band


def _unmeasured_harmonics(tube: TubeRecord, point: Point) -> Iterator[int]:
    """Of the two that clause 1.4 reaches, and those that a limit names."""
    named = {rule.harmonic for rule in tube.test_named(point.test).limits if rule.harmonic}
    blind = [each.band_hz for each in point.unjudged if each.level_db is None]
    for number in sorted({2, 3} | named):
        at_hz = number * point.frequency_hz
        found = any(spur.order == f"{number}·f0" for spur in point.spurs)
        slack_hz = SAME_END * at_hz / 10  # a range ends at the third harmonic itself
        searched = any(holds((low - slack_hz, high + slack_hz), at_hz) for low, high in _searched(point))
        if not found and (not searched or any(holds(band, at_hz) for band in blind)):
            yield number


def _omissions(result: Result, tube: TubeRecord, words: Words) -> Iterator[str]:
    if cut := [band for point in result.points for band in _cut_off(tube, point)]:
        yield words(
            "The range is narrower than that of clause 1.4 of the standard, and leaves out {bands}.",
            bands=_bands(words, cut),
        )
    missed: dict[int, set[float]] = defaultdict(set)
    for point in result.points:
        for number in () if point.drive_off else _unmeasured_harmonics(tube, point):
            missed[number].add(point.nominal_hz)
    if missed:
        texts = (
            f"{number}·f0 (f0: {frequencies(words, sorted(missed[number]))})" for number in sorted(missed)
        )
        yield words("Harmonics not measured: {harmonics}.", harmonics=", ".join(texts))
    done = set(map(OperatingPoint.of, result.points))
    made = {(point.test, point.load_phase, point.nominal_hz) for point in result.points}
    gaps = [
        (each.start_hz, each.stop_hz)
        for each in result.findings
        if each.status == "gap" and each.start_hz is not None and each.stop_hz is not None
        if each.clause != "2.3.8" or (each.test, each.load_phase, each.operating_hz) in made
    ]
    if gaps and done:
        yield words("Not covered as the standard requires: {bands}.", bands=_bands(words, gaps))
    if left := [point for point in tube.operating_points if point not in done]:
        yield words(
            "Points not measured: {count} of {total}.", count=len(left), total=len(tube.operating_points)
        )


def range_sentences(result: Result, words: Words) -> tuple[str, str]:
    """The range searched; and what it leaves out, or an empty text."""
    return _range(result, words), " ".join(_omissions(result, result.tube, words)) if result.tube else ""


@dataclass(frozen=True)
class _Stretch:
    """One unjudged stretch, or the widest and worst of those that stand alike about the same harmonic."""

    cause: str
    about: str  # "f0", "2·f0"; or else the band itself
    half_width_hz: float  # 0 where `about` is the band
    level_db: float  # infinite if a spur of any level could hide there


def unjudged_of(point: Point) -> tuple[Unjudged, ...]:
    """A result that lists no stretches still states its zone about the carrier."""
    if point.unjudged or not point.exclusion_hz or point.drive_off:
        return point.unjudged
    band_hz = (point.frequency_hz - point.exclusion_hz, point.frequency_hz + point.exclusion_hz)
    return (Unjudged(band_hz, None, "carrier", say("The zone about the carrier is not searched.")),)


def _stretches(result: Result, words: Words) -> list[_Stretch]:
    alike: dict[tuple[str, str, int], list[_Stretch]] = defaultdict(list)
    for point in result.points:
        depths: dict[tuple[str, str], int] = defaultdict(int)
        for each in sorted(unjudged_of(point), key=lambda each: each.band_hz[1] - each.band_hz[0]):
            low_hz, high_hz = each.band_hz
            number = round((low_hz + high_hz) / 2 / point.frequency_hz) if point.frequency_hz else 0
            at_hz = number * point.frequency_hz
            about, half_hz = words.band(low_hz, high_hz), 0.0
            if each.cause != "excluded" and not point.drive_off and holds(each.band_hz, at_hz):
                about = "f0" if number == 1 else f"{number}·f0"
                half_hz = max(at_hz - low_hz, high_hz - at_hz)
            depths[each.cause, about] += 1
            level_db = math.inf if each.level_db is None else each.level_db
            alike[each.cause, about, depths[each.cause, about]].append(
                _Stretch(each.cause, about, half_hz, level_db)
            )
    worst = (
        _Stretch(cause, about, max(s.half_width_hz for s in same), max(s.level_db for s in same))
        for (cause, about, _), same in alike.items()
    )
    return sorted(worst, key=lambda each: -each.level_db)


def hidden_level(words: Words, level_db: float | None) -> str:
    """The level of a spur that a stretch could hide."""
    if level_db is None or math.isinf(level_db):
        return words("any level")
    return words("up to {level}", level=words.db(level_db))


def unjudged_sentence(result: Result, words: Words) -> str:
    """The stretches left unjudged, by cause, each with the level that it could hide. Empty with none."""
    stretches = _stretches(result, words)
    by_cause: dict[str, list[str]] = defaultdict(list)
    for each in sorted(stretches[:STRETCHES_LISTED], key=lambda each: (each.about != "f0", each.about)):
        width = f"\u00a0±\u00a0{words.frequency(each.half_width_hz, 3)}" if each.half_width_hz else ""
        by_cause[each.cause].append(f"{each.about}{width} ({hidden_level(words, each.level_db)})")
    texts = [f"{term(words, MASKS, cause)}: {', '.join(listed)}" for cause, listed in by_cause.items()]
    if rest := stretches[STRETCHES_LISTED:]:
        more = words("{count} more in the table of stretches", count=len(rest))
        texts.append(f"{more} ({hidden_level(words, rest[0].level_db)})")
    if not texts:
        return ""
    return words(
        "Left unjudged, with the level of a spur that could hide there — {stretches}.",
        stretches="; ".join(texts),
    )


def _percent(words: Words, share: float) -> str:
    return words.quantity(f"{float(f'{100 * share:.2g}'):g} %")


def rarest_sentence(result: Result, words: Words) -> str:
    """The rarest spur that the search would have caught at every point. Empty if nothing is claimed."""
    shares = [point.rarest_share for point in result.points if point.rarest_share is not None]
    if not shares:
        return ""
    share = max(shares) if len(shares) == len(result.points) else 1.0
    times_s = [point.rarest_recurrence_s for point in result.points if point.rarest_recurrence_s]
    if share >= STEADY_SHARE:
        text = words("The search was sure to catch steady spurs only.")
    elif result.tube and result.tube.operation == "pulsed":
        text = words(
            "The search would have caught a spur over its limit in as few as {share} of the pulses.",
            share=_percent(words, share),
        )
        bursts = max(point.rarest_burst_share or 0.0 for point in result.points)
        if bursts > share:
            text += " " + words("If it comes in bursts: {share}.", share=_percent(words, bursts))
    else:
        text = words(
            "The search would have caught a spur over its limit that is present {share} of the time.",
            share=_percent(words, share),
        )
        if times_s:
            time = words.quantity(f"{min(times_s):.3g} s")
            text += " " + words("It must come back within {time}.", time=time)
    known = [point.rarest_known_share for point in result.points if point.rarest_known_share is not None]
    if known and max(known) < min(share, STEADY_SHARE):
        text += " " + words("At the known spurs' frequencies: {share}.", share=_percent(words, max(known)))
    if widest_hz := min(point.widest_line_hz or 0.0 for point in result.points):
        text += " " + words("A line wider than {width} could escape it.", width=words.frequency(widest_hz))
    return text


def modulation_sentence(result: Result, words: Words) -> str:
    """The strongest sidebands about the carrier and each harmonic. Empty with none."""
    highest_db: dict[str, float] = {}
    for each in (each for point in result.points for each in point.modulation):
        highest_db[each.order] = max(highest_db.get(each.order, -math.inf), *each.levels_db)
    listed = (f"{order} ({hidden_level(words, level_db)})" for order, level_db in highest_db.items())
    text = words("Modulation sidebands, which are no spurs, lie about {signals}.", signals=", ".join(listed))
    return text if highest_db else ""
