"""Measuring time of every example: adaptive, fixed, the lower bound, `check`'s estimate, and our own CPU.

python -m benchmarks.search_time [--methods ratio indicator null]
"""

import argparse
import tempfile
from pathlib import Path

from bench.cli.common import Example
from benchmarks.bound import lower_bound_s
from benchmarks.random_tubes import METHODS
from benchmarks.trial import Case, run_trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--examples", nargs="+", choices=[e.value for e in Example], default=list(Example))
    options = parser.parse_args()
    print(
        "Example    Method     Adaptive, s  Fixed, s  Bound, "
        "s  Fixed÷adaptive  Adaptive÷bound  Estimate    CPU"
    )
    for example in options.examples:
        for method in options.methods:
            with tempfile.TemporaryDirectory() as folder:
                adaptive, fixed = (
                    run_trial(
                        Case.of(example, method=method, search=search),
                        Path(folder),
                        journaled=search == "adaptive",
                    )
                    for search in ("adaptive", "fixed")
                )
            assert adaptive.result.verdict == fixed.result.verdict == "pass"
            time_s, fixed_s, bound_s = (
                adaptive.result.measuring_time_s,
                fixed.result.measuring_time_s,
                lower_bound_s(adaptive),
            )
            print(
                f"{example:<11}{method:<11}{time_s:>11.2f}{fixed_s:>10.2f}{bound_s:>10.2f}"
                f"{fixed_s / time_s:>16.2f}"
                f"{time_s / bound_s:>16.2f}{adaptive.prepared.estimate.measuring_s / time_s - 1:>+10.0%}"
                f"{adaptive.controller_cpu_s / time_s:>7.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
