"""Measuring time of every example: adaptive, fixed, the lower bound, `check`'s estimate, and our own CPU.

python -m benchmarks.search_time [--methods ratio indicator null] [--seeds 5]

Calibration errors move the fundamental's reading, and with it the depth of the search. So each figure is
taken over several seeds, and the worst single run stands in brackets.
"""

import argparse
import tempfile
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from bench.cli.common import Example
from benchmarks.bound import lower_bound_s
from benchmarks.processor import timed_run
from benchmarks.random_tubes import METHODS
from benchmarks.trial import Case, run_trial


@dataclass(frozen=True)
class Times:
    adaptive_s: float
    fixed_s: float
    bound_s: float
    estimate_s: float
    cpu_s: float


def times_of(example: str, method: str, seed: int) -> Times:
    with tempfile.TemporaryDirectory() as folder:
        adaptive = run_trial(Case.of(example, method=method, seed=seed), Path(folder))
        fixed = run_trial(Case.of(example, method=method, seed=seed, search="fixed"), Path(folder))
        cpu_s, _ = timed_run(Case.of(example, method=method, seed=seed).write(Path(folder)))
    assert adaptive.result.verdict == fixed.result.verdict, (example, method, seed)
    return Times(
        adaptive.result.measuring_time_s,
        fixed.result.measuring_time_s,
        lower_bound_s(adaptive),
        adaptive.prepared.estimate.measuring_s,
        cpu_s,
    )


def row(runs: list[Times]) -> str:
    mean = Times(*np.mean([astuple(run) for run in runs], axis=0))
    least_gain = min(run.fixed_s / run.adaptive_s for run in runs)
    most_excess = max(run.adaptive_s / run.bound_s for run in runs)
    worst_estimate = max((run.estimate_s / run.adaptive_s - 1 for run in runs), key=abs)
    return (
        f"{mean.adaptive_s:>11.2f}{mean.fixed_s:>10.2f}{mean.bound_s:>10.2f}"
        f"{mean.fixed_s / mean.adaptive_s:>8.2f} ({least_gain:>6.2f})"
        f"{mean.adaptive_s / mean.bound_s:>9.2f} ({most_excess:.2f})"
        f"{mean.estimate_s / mean.adaptive_s - 1:>+7.0%} ({worst_estimate:>+4.0%})"
        f"{mean.cpu_s / mean.adaptive_s:>7.1%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--examples", nargs="+", choices=[e.value for e in Example], default=list(Example))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    print(
        "Example    Method     Adaptive, s  Fixed, s  Bound, s"
        "   Fixed÷adaptive  Adaptive÷bound      Estimate    CPU"
    )
    for example in options.examples:
        for method in options.methods:
            runs = [times_of(example, method, seed) for seed in range(options.seeds)]
            print(f"{example:<11}{method:<11}{row(runs)}", flush=True)


if __name__ == "__main__":
    main()
