"""The validation study: random tubes through the real procedures and drivers, against the simulator's truth.

python -m benchmarks.validation [--tubes 1000] [--search adaptive|fixed] [--exact]
"""

import argparse
import os
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from benchmarks.random_tubes import FAMILIES, compare, random_case
from benchmarks.trial import run_trial

UNFOUND_ERROR_DB = 2.0  # stands for the error of a spur that was not found
EXACT_DB = 0.7


@dataclass
class Tally:
    counts: Counter[str] = field(default_factory=Counter)
    worst_db: float = 0.0
    remarks: list[str] = field(default_factory=list)

    def add(self, other: "Tally") -> None:
        self.counts += other.counts
        self.worst_db = max(self.worst_db, other.worst_db)
        self.remarks += other.remarks

    def share(self, part: str, whole: str) -> float:
        return self.counts[part] / max(self.counts[whole], 1)


def one_tube(
    seed: int, family: str | None = None, search: str = "adaptive", exact: bool = False
) -> tuple[str, Tally]:
    family, case = random_case(seed, family, not exact, search=search)
    with tempfile.TemporaryDirectory() as folder:
        trial = run_trial(case, Path(folder))
    matches, invented = compare(trial)
    result, tally = trial.result, Tally()
    tally.counts.update({"runs": 1, str(result.verdict): 1, "spurs": len(matches), "false": len(invented)})
    tally.counts["damage"] = len(trial.state["damage"])
    remarks = [
        *trial.state["damage"],
        *(f"invented {s.frequency_hz / 1e9:.6f} GHz, {s.level_db:.1f} dB" for s in invented),
    ]
    if result.verdict in ("aborted", "inconclusive"):
        remarks.append(f"{result.verdict}: {result.reasons[0]}")
    for match in matches:
        spur, where = match.spur, f"{match.frequency_hz / 1e9:.6f} GHz, {match.level_db:.1f} dB"
        if result.verdict == "pass" and match.level_db > match.limit_db + 2 * (
            spur.error_db if spur else UNFOUND_ERROR_DB
        ):
            tally.counts["false pass"] = 1
            remarks.append(f"false pass at {where}")
        if spur is None:
            remarks.append(f"missed {where}")
            continue
        off_db = abs(spur.level_db - match.level_db)
        tally.counts.update(
            {
                "found": 1,
                "within": int(off_db <= spur.error_db),
                "limit": int(spur.limit_db == match.limit_db),
            }
        )
        tally.worst_db = max(tally.worst_db, off_db)
        if (exact and off_db > EXACT_DB) or spur.limit_db != match.limit_db:
            remarks.append(f"{where} read as {spur.kind}, {spur.level_db:.2f} dB")
    tally.remarks = [f"seed {seed} ({family}, {result.method}): {remark}" for remark in remarks]
    return family, tally


def total_of(results: Iterable[tuple[str, Tally]]) -> dict[str, Tally]:
    tallies: dict[str, Tally] = defaultdict(Tally)
    for family, tally in results:
        tallies[family].add(tally)
        tallies["all"].add(tally)
    return tallies


def shortfalls(tally: Tally, exact: bool) -> list[str]:
    targets = {
        "at least 99.9 % found": tally.share("found", "spurs") >= 0.999,
        "under 0.01 false spurs a run": tally.share("false", "runs") < 0.01,
        "the truth within error_db for 93-99 %": exact or 0.93 <= tally.share("within", "found") <= 0.99,
        "no false pass": not tally.counts["false pass"],
        "no damage": not tally.counts["damage"],
    }
    return [target for target, held in targets.items() if not held]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tubes", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--search", choices=("adaptive", "fixed"), default="adaptive")
    parser.add_argument("--family", choices=FAMILIES)
    parser.add_argument("--exact", action="store_true", help="with no calibration errors")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.tubes)
    with ProcessPoolExecutor(options.jobs) as pool:
        tallies = total_of(
            pool.map(
                partial(one_tube, family=options.family, search=options.search, exact=options.exact), seeds
            )
        )
    print(*tallies["all"].remarks, sep="\n")
    print(
        "\nTubes                   Runs  Spurs  Found  False  In error  Worst, "
        "dB  Pass  Fail  Other  False pass  Damage"
    )
    for family in (name for name in (*FAMILIES, "all") if name in tallies):
        tally = tallies[family]
        n = tally.counts
        print(
            f"{family:<23}{n['runs']:>5}{n['spurs']:>7}{n['found']:>7}{n['false']:>7}"
            f"{tally.share('within', 'found'):>10.1%}"
            f"{tally.worst_db:>11.2f}{n['pass']:>6}{n['fail']:>6}"
            f"{n['inconclusive'] + n['aborted']:>7}{n['false pass']:>12}{n['damage']:>8}"
        )
    missed = shortfalls(tallies["all"], options.exact)
    print(f"\nMissed: {'; '.join(missed)}." if missed else "\nEvery target holds.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
