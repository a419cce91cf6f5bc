"""The fault study: whole stored runs, each with one fault at a random command.

python -m benchmarks.faults [--runs 520]
"""

import argparse
import os
import random
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import get_args

import numpy as np

from bench.run.execute import execute
from bench.run.prepare import prepare
from bench.store.folder import load_result
from bench.store.journal import JOURNAL, read_lines
from bench.store.result import Result
from benchmarks import variants
from benchmarks.random_tubes import METHODS
from benchmarks.trial import Case, run_trial
from simulators.spec import FaultKind

KINDS: tuple[FaultKind, ...] = get_args(FaultKind)
BENCHES = ("twt", "module", "magnetron", "twt", "module, HP analyzer")
SAME_DB = 0.7


def _case(bench: str, method: str, failing: bool) -> Case:
    """A failing tube's one bad spur is easy to lose: it is in one channel, on one route."""
    case = Case.of(bench.partition(",")[0], method=method)
    if "HP" in bench:
        variants.with_hp_analyzer(case)
    if bench == "twt":
        case.tube["frequencies"] = case.tube["frequencies"][:2]
    for supply in case.tube["supplies"]:
        supply["warm_up"] = "4 s"  # so that most commands fall in the measurement
    case.scenario["calibration_errors"] = False
    if failing:
        bad = (
            {"frequency": "5.55 GHz"}
            if case.example == "module"
            else {"frequency": "16.1 GHz", "channels": [0, 1, 0]}
        )
        case.scenario["spurs"].append({**bad, "level": "-56 dB"})
    return case


@cache
def _undisturbed(bench: str, method: str, failing: bool) -> tuple[Result, int]:
    with tempfile.TemporaryDirectory() as folder:
        trial = run_trial(_case(bench, method, failing), Path(folder))
    assert trial.result.verdict == ("fail" if failing else "pass"), trial.result.reasons
    return trial.result, trial.state["messages"]


@dataclass(frozen=True)
class Ending:
    seed: int
    kind: str
    outcome: str
    wrongs: tuple[str, ...]


def _same_spurs(result: Result, right: Result) -> bool:
    """At the operating frequencies that it finished."""
    return all(
        len(point.spurs) == len(other.spurs)
        and all(
            abs(one.level_db - two.level_db) <= SAME_DB
            and abs(one.frequency_hz / two.frequency_hz - 1) <= 0.002
            for one, two in zip(point.spurs, other.spurs, strict=True)
        )
        for point, other in zip(result.points, right.points, strict=False)
    )


def one_run(seed: int) -> Ending:
    rng = random.Random(seed)
    kind = KINDS[seed % len(KINDS)]
    chosen = (rng.choice(BENCHES), rng.choice(METHODS), rng.random() < 0.5)
    right, messages = _undisturbed(*chosen)
    case = _case(*chosen)
    case.scenario["faults"] = [
        {"kind": kind, "at": rng.randint(1, messages), "times": rng.choice([1, 1, 1, 2, 0])}
    ]
    with tempfile.TemporaryDirectory() as scratch:
        folder = execute(prepare(case.write(Path(scratch)))).folder
        result = load_result(folder)
        journal = list(read_lines(folder / JOURNAL))
        traces_whole = all(
            len(np.load(folder / e["file"])) == e["points"] for e in journal if e["event"] == "trace"
        )
        has_protocol = (folder / "protocol.html").is_file()
    state = journal[-1]["state"]
    counts = Counter(entry["event"] for entry in journal)
    live = state["tube_on"] or any(state["generators"].values())
    loud = result.tube_state == "unconfirmed" and "NOT CONFIRMED OFF" in result.reasons[0]
    aborted = result.verdict == "aborted"
    checks = {
        "the tube is on, and the run does not say so": not live or loud,
        "false pass": result.verdict != "pass" or right.verdict == "pass",
        f"wrong verdict {result.verdict}: {result.reasons[:1]}": aborted or result.verdict == right.verdict,
        "wrong spurs": _same_spurs(result, right),
        f"unclear abort: {result.reasons[:1]}": not any(
            "program failed" in reason for reason in result.reasons
        ),
        "a finished operating frequency is not stored": counts["point"] == len(result.points),
        "a reading is not in the journal": counts["reading"]
        >= sum(len(spur.channels) for spur in result.spurs),
        "a trace or the protocol is not on disk": traces_whole and has_protocol,
        # With the high voltage out of reach, the heater is still switched off.
        f"damage: {state['damage']}": not state["damage"] or loud,
    }
    outcome = (
        "unconfirmed"
        if loud
        else "aborted"
        if aborted
        else "right"
        if state["faults_fired"]
        else "not struck"
    )
    return Ending(seed, kind, outcome, tuple(wrong for wrong, held in checks.items() if not held))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40 * len(KINDS))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2 * (os.cpu_count() or 1), help="runs wait out time-outs")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        endings = list(pool.map(one_run, range(options.first_seed, options.first_seed + options.runs)))
    table: dict[str, Counter[str]] = defaultdict(Counter)
    for ending in endings:
        for row in (ending.kind, "all"):
            table[row].update({"runs": 1, ending.outcome: 1, "wrong": bool(ending.wrongs)})
        for wrong in ending.wrongs:
            print(f"seed {ending.seed} ({ending.kind}): {wrong}")
    columns = ("runs", "right", "aborted", "unconfirmed", "not struck", "wrong")
    print(f"\n{'Fault':<18}" + "".join(f"{column:>13}" for column in columns))
    for row in (*KINDS, "all"):
        print(f"{row:<18}" + "".join(f"{table[row][column]:>13}" for column in columns))
    sys.exit(bool(table["all"]["wrong"]))


if __name__ == "__main__":
    main()
