"""The controller's own processor time in a stored dry run, from the first reading to the last."""

import io
import time
from contextlib import redirect_stderr
from pathlib import Path
from unittest.mock import patch

from bench.run.execute import execute
from bench.run.prepare import prepare
from bench.terminal.progress import ProgressLine
from benchmarks.trial import Case
from procedures.run import Run
from simulators.server import Simulation


def controller_cpu_s(case: Case, folder: Path) -> float:
    """All threads of the process but the simulator's work: journal, traces, results and progress included."""
    simulations: list[Simulation] = []
    marks_s: dict[str, float] = {}
    enter, mark = Simulation.__enter__, Run.mark

    def entered(simulation: Simulation) -> Simulation:
        simulations.append(simulation)
        return enter(simulation)

    def marked(run: Run, moment: str) -> None:
        mark(run, moment)
        simulator_s = simulations[0].cpu_time_s
        marks_s[moment] = time.process_time() - simulator_s

    with (
        patch.object(Simulation, "__enter__", entered),
        patch.object(Run, "mark", marked),
        redirect_stderr(io.StringIO()),
    ):
        execute(prepare(case.write(folder)), display=ProgressLine())
    return marks_s["last reading"] - marks_s["first reading"]
