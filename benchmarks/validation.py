"""The validation study: random tubes through the real procedures and drivers, against the simulator's truth.

python -m benchmarks.validation [--tubes 2000] [--only intermittent] [--exact]
python -m benchmarks.validation --seed 17 [--dir tube17]
"""

import argparse
import itertools
import os
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.scoring import Score, compare, score
from benchmarks.study_tubes import BENCHES, PLACES, TRAITS, Draw, draw_tube
from benchmarks.trial import Trial, run_trial

AIMS = ("good", "bad", "mixed")
NO_TRAIT = "no trait"
AMPLIFIED = "with a preamplifier"
GROUPS = {"Trait": (NO_TRAIT, *TRAITS), "Bench": (*BENCHES, AMPLIFIED), "Place": (*PLACES, "well apart")}
SHOWN = 12  # offenders of each kind whose particulars are printed
SEARCH_SPAN_HZ = 20e6  # a narrower sweep is a close look at something already seen
SHORTEST_DROPOUT_S = 0.2


@dataclass(frozen=True)
class Figure:
    """A count, or the share of `whole` that held, with the bounds that it must keep."""

    title: str
    key: str
    whole: str = ""
    least: float | None = None
    most: float | None = None
    rate: bool = False  # so many for each of the whole, and not a share of it

    def value(self, counts: Counter[str]) -> float | None:
        if not self.whole:
            return counts[self.key]
        return counts[self.key] / counts[self.whole] if counts[self.whole] else None

    def holds(self, counts: Counter[str]) -> bool:
        value = self.value(counts)
        low, high = self.least or 0.0, float("inf") if self.most is None else self.most
        return value is None or (low <= value < high if self.rate else low <= value <= high)

    def line(self, counts: Counter[str]) -> str:
        value, style = self.value(counts), ".3g" if self.rate else ".1%" if self.whole else "g"
        shown = "none" if value is None else format(value, style)
        if self.whole and not self.rate:
            shown += f" ({counts[self.key]} of {counts[self.whole]})"
        bounds = {"at least": self.least, "under" if self.rate else "at most": self.most}
        target = ", ".join(f"{word} {bound:{style}}" for word, bound in bounds.items() if bound is not None)
        return f"{self.title:<66}{shown:<24}{target}{'' if self.holds(counts) else '  MISSED'}"


def _share(title: str, whole: str, least: float | None = None, most: float | None = None) -> Figure:
    return Figure(title, f"{whole}, held", whole, least, most)


WITHIN = (
    _share("Truth within error_db", "found", 0.93, 0.99),
    _share("  of the wide lines alone", "found wide"),
)
FIGURES = (
    Figure("Tubes with a spur over its limit by more than twice its error", "clearly bad"),
    Figure("  passed", "false pass", most=0),
    Figure("  passed, with the spur where the result says that one could hide", "stated pass"),
    Figure(
        "Stretches stated as unjudged, in kHz for each point passed",
        "unjudged kHz",
        "passed points",
        rate=True,
    ),
    Figure("Tubes 6 dB inside their limits", "good"),
    Figure("  failed", "good failed", most=0),
    _share("  passed", "good"),
    _share("  passed, of those with no strong interference or dropout", "good, unspoiled", 0.98),
    _share("Found: CW, over the limit, there 10-50 % of the time", "intermittent", 0.99),
    _share("Found: modes in 1 % of the pulses at known_spurs", "rare mode", 0.99),
    _share("Found: 6-14 dB over side lobes", "over side lobes", 0.99),
    _share("Found: over the limit, 50 kHz or more from a clean CW carrier", "by a clean carrier", 0.99),
    _share("Found: others over the limit, outside the stated stretches", "other"),
    _share("Found: steady and well apart, down to the sensitivity", "well apart", 0.999),
    *WITHIN,
    Figure("False spurs a run", "false spur", "runs", most=0.02, rate=True),
    Figure("Parts damaged", "damage", most=0),
    Figure("Runs that crashed", "crash", most=0),
    Figure("Processor time a tube, in s", "processor s", "runs", rate=True),
)


@dataclass(frozen=True)
class Outcome:
    seed: int
    labels: tuple[str, ...]
    score: Score


def labels_of(draw: Draw) -> tuple[str, ...]:
    amplified = any("preamplifier" in each for each in draw.case.bench["instruments"].values())
    bench = (draw.family, *[AMPLIFIED] * amplified)
    return draw.aim, *bench, draw.case.options["method"], draw.place, *(draw.traits or (NO_TRAIT,))


def _aim_dropout(draw: Draw, folder: Path) -> None:
    """Moves the dropout to when a run without it first sweeps over the spur."""
    dropouts = draw.carrier.pop("dropouts")
    trial = run_trial(draw.case, folder)
    draw.carrier["dropouts"] = dropouts
    sources = len(draw.case.tube["supplies"]) + ("drive" in draw.case.tube)
    on_s = [time_s for time_s, _, state in trial.outputs if state == "on"][sources - 1 :]
    for before, event in itertools.pairwise(trial.events) if on_s else ():
        sweep, from_s = event.get("sweep"), before["time_s"]
        span_hz = sweep.stop_hz - sweep.start_hz if sweep else 0.0
        if (
            sweep
            and from_s > on_s[0]
            and span_hz > SEARCH_SPAN_HZ
            and sweep.start_hz < draw.spur_hz < sweep.stop_hz
        ):
            taken_s = min(event["time_s"] - from_s, sweep.time_s or float("inf"))
            passes_s = event["time_s"] - taken_s * (sweep.stop_hz - draw.spur_hz) / span_hz - on_s[0]
            long_s = max(SHORTEST_DROPOUT_S, taken_s / 10)
            dropouts[0] = {"at": f"{max(passes_s - long_s / 2, 0):.4f} s", "duration": f"{long_s:.4f} s"}
            return


def run_draw(draw: Draw, folder: Path) -> Trial:
    if "dropout" in draw.traits:
        _aim_dropout(draw, folder)
    return run_trial(draw.case, folder)


def one_tube(seed: int, exact: bool = False, search: str = "adaptive") -> Outcome:
    started_s, draw = time.process_time(), draw_tube(seed, not exact, search=search)
    with tempfile.TemporaryDirectory() as folder:
        try:
            total = score(draw, run_draw(draw, Path(folder)))
        except Exception as error:  # one tube's crash is a figure, and must not cost the others
            total = Score(Counter(runs=1))
            total.offend("crash", f"{error!r} at {traceback.extract_tb(error.__traceback__)[-1]}")
    total.counts["processor s"] += time.process_time() - started_s  # type: ignore[assignment]
    return Outcome(seed, labels_of(draw), total)


def total_of(outcomes: Iterable[Outcome]) -> dict[str, Counter[str]]:
    """The counts for each label, and for "all"."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for outcome in outcomes:
        for label in (*outcome.labels, "all"):
            totals[label].update(outcome.score.counts)
    return totals


def shortfalls(counts: Counter[str], exact: bool = False) -> list[str]:
    """With no calibration errors, the truth is nearly always within the error."""
    missed = [each for each in FIGURES if not each.holds(counts) and not (exact and each in WITHIN)]
    return [each.key.removesuffix(", held") for each in missed]


def _offenders(outcomes: Sequence[Outcome], shown: int) -> Iterator[str]:
    by_kind: dict[str, list[tuple[Outcome, str]]] = defaultdict(list)
    for outcome in outcomes:
        for offence, particulars in outcome.score.remarks:
            by_kind[offence].append((outcome, particulars))
    for offence, cases in sorted(by_kind.items()):
        firsts = {outcome.seed: (outcome, text) for outcome, text in reversed(cases)}
        yield f"\n{offence.capitalize()}, seeds: {' '.join(map(str, sorted(firsts)))}"
        for seed in sorted(firsts)[:shown]:
            yield f"  {seed} ({'; '.join(firsts[seed][0].labels)}): {firsts[seed][1][:240]}"


def _tables(totals: dict[str, Counter[str]]) -> Iterator[str]:
    finds = [each.whole for each in FIGURES if each.title.startswith("Found")]
    titles = (
        "Runs",
        "False pass",
        "Stated",
        "Good passed",
        "Good failed",
        "Found",
        "In error",
        "False spurs",
    )
    for group, labels in GROUPS.items():
        yield f"\n{group:<24}" + "".join(f"{title:>13}" for title in (*titles, "No verdict", "s a tube"))
        for label in filter(totals.__contains__, labels):
            n = totals[label]
            cells = (
                n["runs"],
                n["false pass"],
                n["stated pass"],
                f"{n['good, unspoiled, held']}/{n['good, unspoiled']}",
                n["good failed"],
                f"{sum(n[f'{each}, held'] for each in finds)}/{sum(n[each] for each in finds)}",
                f"{n['found, held'] / max(n['found'], 1):.1%}",
                n["false spur"],
                n["inconclusive"] + n["aborted"],
                f"{n['processor s'] / n['runs']:.2f}",
            )
            yield f"{label:<24}" + "".join(f"{cell:>13}" for cell in cells)


def _tell_one(draw: Draw, folder: Path) -> None:
    trial = run_draw(draw, folder)
    result, (matches, _) = trial.result, compare(trial)
    print(f"Seed {draw.seed}: {'; '.join(labels_of(draw))}. Carrier: {draw.carrier}")
    print(f"{result.verdict} after {result.measuring_time_s:.0f} s", *result.reasons, sep="\n  ")
    for match in matches:
        spur, keys = match.spur, draw.spur if abs(match.frequency_hz - draw.spur_hz) < 1 else ""
        seen = f"{spur.kind}, {spur.level_db:.1f} ± {spur.error_db:.1f} dB" if spur else "not listed"
        print(f"True: {match}, limit {match.limit_db:g} dB: {seen}{', stated' * match.stated} {keys}")
    for offence, particulars in score(draw, trial).remarks:
        print(f"{offence.capitalize()}: {particulars}")
    flags = " ".join(f"--{name} {value}" for name, value in draw.case.options.items())
    print(f"spurbench run tube.yaml --bench bench.yaml --scenario scenario.yaml --serial 1 --dry-run {flags}")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    labels = [*AIMS, "ratio", "indicator", "null", *itertools.chain(*GROUPS.values())]
    parser.add_argument("--tubes", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        choices=labels,
        metavar="LABEL",
        help="the next tubes that have this label, which may be repeated:\n" + "\n".join(labels),
    )
    parser.add_argument("--seed", type=int, nargs="+", help="run these tubes alone, and tell all about each")
    parser.add_argument("--dir", type=Path, help="keep the files of each --seed in a folder under this one")
    parser.add_argument("--search", choices=("adaptive", "fixed"), default="adaptive")
    parser.add_argument("--exact", action="store_true", help="with no calibration errors")
    parser.add_argument("--shown", type=int, default=SHOWN, help="offenders of each kind told in full")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    return parser.parse_args()


def main() -> None:
    options = _arguments()
    for seed in options.seed or ():
        with tempfile.TemporaryDirectory() as scratch:
            folder = options.dir / str(seed) if options.dir else Path(scratch)
            folder.mkdir(parents=True, exist_ok=True)
            _tell_one(draw_tube(seed, not options.exact, search=options.search), folder)
    if options.seed:
        return
    tried = range(options.first_seed, options.first_seed + max(20_000, options.tubes))
    wanted = (seed for seed in tried if not options.only or {*options.only} <= {*labels_of(draw_tube(seed))})
    run = partial(one_tube, exact=options.exact, search=options.search)
    with ProcessPoolExecutor(options.jobs) as pool:
        outcomes = list(pool.map(run, itertools.islice(wanted, options.tubes)))
    totals = total_of(outcomes)
    print(*_offenders(outcomes, options.shown), *_tables(totals), sep="\n")
    print(f"\n{len(outcomes)} tubes", *(figure.line(totals["all"]) for figure in FIGURES), sep="\n")
    missed = shortfalls(totals["all"], options.exact)
    print(f"\nMissed: {'; '.join(missed)}." if missed else "\nEvery target holds.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
