"""Reading a 20,001-point trace: our drivers beside QCoDeS's and PyMeasure's, on one simulated server.

Run `python -m benchmarks.trace_read` with the `interop` extra installed. It exits 1 under the target.

The like-for-like job is one single sweep, waited for, with its levels in an array. The other drivers
are also timed fetching a finished trace with no sweep, which ours cannot do: it gives no trace without
checking the settings and the status that go with it. Sweeps take no real time here, so the wall time
is the driver's, PyVISA-py's and the simulator's work; the last of these is also shown apart.
"""

import argparse
import io
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, redirect_stdout
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from drivers import catalog
from drivers.config import InstrumentConfig
from drivers.roles import Floats, Sweep
from drivers.transport import Links
from simulators.server import Simulation
from simulators.spec import Ambient, Curve, Device, Part, Port, Setup, Tube, Wire

TARGET_RATIO = 3.0
SWEEP = Sweep(9e9, 10e9, rbw_hz=1e6, points=20001, attenuation_db=10, reference_dbm=0)
TONE = Ambient(9.4e9, -30.0)
MODELS = {"keysight-x": "N9030B", "rs-fsw": "FSW-26"}

Read = Callable[[], Floats]
Jobs = dict[str, Read]


@dataclass
class Timing:
    wall_s: list[float] = field(default_factory=list)
    simulator_s: list[float] = field(default_factory=list)

    @property
    def median_s(self) -> float:
        return statistics.median(self.wall_s)

    @property
    def client_s(self) -> float:
        return float(np.median(np.subtract(self.wall_s, self.simulator_s)))


def bench() -> Setup:
    noise_dbm = Curve((0.0,), (-150.0,))
    devices = [
        Device(Part(name), "analyzer", name, model, noise_dbm=noise_dbm) for name, model in MODELS.items()
    ]
    wires = [Wire(Port(Part("line"), "line"), (), name) for name in MODELS]
    silent_tube = Tube((5e9,), -200.0, cutoff_hz=0.0, single_mode_top_hz=40e9, electrodes=())
    return Setup(silent_tube, tuple(devices), tuple(wires), calibration_errors=False, ambient=(TONE,))


@contextmanager
def ours(simulation: Simulation, driver: str) -> Iterator[Jobs]:
    config = InstrumentConfig(driver, "analyzer", driver, simulation.address(driver))
    with closing(Links()) as links:
        analyzer: Any = catalog.create(config, links, simulation.clock)
        analyzer.prepare()
        yield {"spurbench, sweep and read": lambda: analyzer.sweep(SWEEP).levels_dbm}


@contextmanager
def qcodes(simulation: Simulation, driver: str) -> Iterator[Jobs]:
    from qcodes.instrument_drivers.Keysight import KeysightN9030B

    with redirect_stdout(io.StringIO()):
        analyzer = KeysightN9030B("pxa", simulation.address(driver), visalib="@py")

    def read(sweep: bool) -> Floats:
        analyzer.auto_sweep(sweep)
        return np.asarray(analyzer.sa.trace())

    with closing(analyzer):
        yield {"QCoDeS, sweep and read": lambda: read(True), "QCoDeS, read only": lambda: read(False)}


@contextmanager
def pymeasure(simulation: Simulation, driver: str) -> Iterator[Jobs]:
    from pymeasure.instruments.rohdeschwarz.fsseries import FSW

    analyzer = FSW(
        simulation.address(driver), visa_library="@py", read_termination="\n", write_termination="\n"
    )
    analyzer.ask("FORM ASC;*OPC?")  # the format after a reset, and the only one that it reads

    def read(sweep: bool) -> Floats:
        if sweep:
            analyzer.single_sweep()
        return np.asarray(analyzer.read_trace()[1])

    with closing(analyzer.adapter):
        yield {"PyMeasure, sweep and read": lambda: read(True), "PyMeasure, read only": lambda: read(False)}


def check(levels_dbm: Floats, job: str) -> None:
    peak_hz = np.linspace(SWEEP.start_hz, SWEEP.stop_hz, len(levels_dbm))[levels_dbm.argmax()]
    right_tone = (
        abs(peak_hz - TONE.frequency_hz) < SWEEP.rbw_hz and abs(levels_dbm.max() - TONE.level_dbm) < 1.5
    )
    if len(levels_dbm) != SWEEP.points or not right_tone:
        raise RuntimeError(f"{job} read a wrong trace")


def measure(rounds: int, reads: int) -> dict[str, dict[str, Timing]]:
    """The drivers take turns, so that a busy moment on the machine slows them alike."""
    timings: dict[str, dict[str, Timing]] = {driver: {} for driver in MODELS}
    with Simulation(bench()) as simulation:
        for _ in range(rounds):
            # Ours goes first, and leaves the analyzer set up for the other.
            for driver, other in (("keysight-x", qcodes), ("rs-fsw", pymeasure)):
                for client in (ours, other):
                    with client(simulation, driver) as jobs:
                        for job, read in jobs.items():
                            check(read(), job)
                            timing = timings[driver].setdefault(job, Timing())
                            for _ in range(reads):
                                simulator_s, started_s = simulation.cpu_time_s, time.perf_counter()
                                levels_dbm = read()
                                timing.wall_s.append(time.perf_counter() - started_s)
                                timing.simulator_s.append(simulation.cpu_time_s - simulator_s)
                                check(levels_dbm, job)
    return timings


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--reads", type=int, default=10, help="in each round")
    arguments = parser.parse_args()
    try:
        print(", ".join(f"{name} {version(name)}" for name in ("qcodes", "pymeasure", "pyvisa-py")))
    except PackageNotFoundError as error:
        print(f'{error}. Install the extra: pip install ".[interop]"', file=sys.stderr)
        return 2
    ratios = []
    print(f"{'Model':8}{'Driver and job':28}{'median, ms':>12}{'less simulator':>16}{'times ours':>12}")
    for driver, jobs in measure(arguments.rounds, arguments.reads).items():
        our_s, their_s = (timing.median_s for timing in list(jobs.values())[:2])
        ratios.append(their_s / our_s)
        for job, timing in jobs.items():
            figures = (
                f"{timing.median_s * 1e3:12.2f}{timing.client_s * 1e3:16.2f}{timing.median_s / our_s:12.1f}"
            )
            print(f"{MODELS[driver]:8}{job:28}{figures}")
    met = min(ratios) >= TARGET_RATIO
    print(f"Like for like, ours is at least {min(ratios):.1f} times faster.")
    print(f"The target of {TARGET_RATIO:g} is {'met' if met else 'missed'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
