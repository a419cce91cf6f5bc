"""The flags that each run of one tube raises, judged on the runs up to it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from statistics import fmean, stdev

from bench.history.digest import Digest, Line, Sweep
from bench.history.flag import Flag
from bench.history.matching import tolerance_hz
from bench.history.rise import FEWEST, WINDOW, Rise, Sample, rises
from bench.history.series import MEMORY_RUNS, Series, Tracker

LOOKS = 10  # earlier searches that are asked whether a spur was there
STEP_SIGMAS = 4.5


def clearance_db(line: Line) -> float:
    """By this much a spur must clear a run's sensitivity before its absence there means anything."""
    return max(2.0, 1.5 * line.error_db)


def _new(tracker: Tracker, sweep: Sweep, series: Series) -> float | None:
    """How far a spur stands over what earlier runs could have missed, if that makes it new."""
    line, clear_db = series.line, clearance_db(series.line)
    seen_db = []
    for sample in takewhile(
        lambda s: tracker.remembers(s.run), reversed(series.samples[-MEMORY_RUNS - 1 : -1])
    ):
        if sample.level_db > line.level_db - 2 * clear_db:
            return None
        seen_db.append(sample.level_db)
    hidden_db = []
    for run, earlier in reversed(tracker.sweeps[sweep.nominal_hz][-MEMORY_RUNS - 1 : -1]):
        level_db = earlier.hidden_db(line, sweep.frequency_hz, tolerance_hz(line))
        if level_db is not None and tracker.remembers(run):
            hidden_db.append(level_db)
            if len(hidden_db) == LOOKS:
                break
    # Only a spur that has hovered about the sensitivity can be new after it has been seen.
    if not hidden_db or any(level_db > min(hidden_db) + clear_db for level_db in seen_db):
        return None
    return over_db if (over_db := line.level_db - min(hidden_db)) > clear_db else None


def _step(series: Series, samples: Sequence[Sample]) -> Rise | None:
    """The first run on a new set-up has no trend to stand in, but may exceed what the errors allow."""
    *before, last = samples
    if not before or any(sample.setup == last.setup for sample in before):
        return None
    levels_db = [sample.level_db for sample in before[-LOOKS:]]
    scatter_db = stdev(levels_db) if len(levels_db) > 2 else 0.0
    sigma_db = math.hypot(math.sqrt(2) * series.line.error_db / 1.96, scatter_db)
    step_db = last.level_db - fmean(levels_db)
    return Rise(step_db, 1, scatter_db) if step_db > max(STEP_SIGMAS * sigma_db, 3.0) else None


def _rising(tracker: Tracker, followed: Sequence[Series]) -> dict[int, Rise]:
    limits_db = [series.line.limit_db for series in followed]
    nights = [[s for s in series.nights[-WINDOW:] if tracker.remembers(s.run)] for series in followed]
    found = {at: step for at, series in enumerate(followed) if (step := _step(series, nights[at]))}
    # Repeats within a night agree more closely than nights do, so they are never mixed in one fit.
    if any(len(series.tonight) >= FEWEST for series in followed):
        found |= rises([series.tonight for series in followed], limits_db)
    return found | rises(
        [each if each[0].night < each[-1].night else each[-1:] for each in nights], limits_db
    )


def judge(digests: Iterable[Digest], skip: int = 0) -> Iterator[list[Flag]]:
    """`digests` are in order of time. The first `skip` are only the past of the others."""
    tracker = Tracker()
    for number, digest in enumerate(digests):
        touched = tracker.add(digest)
        if number < skip:
            continue
        rising = _rising(tracker, [series for _, series in touched])
        flags = []
        for at, (sweep, series) in enumerate(touched):
            line = series.line
            spur = line.frequency_hz, sweep.nominal_hz, line.level_db, line.limit_db
            if (over_db := _new(tracker, sweep, series)) is not None:
                flags.append(Flag("new-spur", *spur, round(over_db, 2), line.order))
            elif rise := rising.get(at):
                flags.append(
                    Flag(
                        "rise",
                        *spur,
                        round(rise.rise_db, 2),
                        line.order,
                        rise.runs,
                        round(rise.scatter_db, 3),
                    )
                )
        yield flags
