"""A small laboratory in a folder: a quick tube, its bench, and campaigns for them."""

import contextlib
import io
import json
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from bench.cli.main import run_command
from configs import example_folder

ROOT = Path(__file__).parents[4]
SAFE = "electrical_safety: yes, rf_safety: yes, shielding: yes"
CLIMATE = "temperature: 22 °C, humidity: 50 %, pressure: 100 kPa"
SCENARIOS = {
    "good": "spurs: [{harmonic: 2, level: -45 dB}]",
    "bad": "spurs: [{frequency: 5.1 GHz, level: -45 dB}]",
    "trip": "faults: [{kind: supply_trip, instrument: anode, after_tube_on: yes}]",
    "live": "faults: [{kind: garbage, instrument: anode, after_tube_on: yes, times: 0}]",
    # It leaves the tube on as well, and with no time-outs to wait for.
    "cut-off": "faults: [{kind: refuse, instrument: anode, after_tube_on: yes, times: 0}]",
}


def entry(serial="1", more="", bench="bench.yaml", tube="tube.yaml"):
    return f'{{tube: {tube}, bench: {bench}, serial: "{serial}", {more}}}'


def spurbench(*arguments):
    """The exit status and the JSON document."""
    out = io.StringIO()
    with contextlib.redirect_stdout(out):
        status = run_command([*map(str, arguments), "--json"])
    return status, json.loads(out.getvalue())


def wait_for(condition, seconds=45):
    until = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < until, "it never happened"
        time.sleep(0.02)
    return found


@contextlib.contextmanager
def process(*arguments):
    command = [sys.executable, "-m", "bench", *map(str, arguments)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as started:
        try:
            yield started
        finally:
            started.kill()


@dataclass
class Lab:
    folder: Path

    def __post_init__(self):
        shutil.copytree(example_folder("module"), self.folder, dirs_exist_ok=True)
        self.store, self.file = self.folder / "store", self.folder / "night.yaml"
        self.edit("tube.yaml", "[2.4 GHz, 3.0 GHz]", "[2.4 GHz]")
        self.edit("tube.yaml", "warm_up: 2 min", "warm_up: 10 s")
        for name, text in SCENARIOS.items():
            self.write(f"{name}.yaml", text)

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def read(self, name):
        return (self.folder / name).read_text(encoding="utf-8")

    def edit(self, name, old, new, to=None):
        assert old in self.read(name)
        return self.write(to or name, self.read(name).replace(old, new))

    def campaign(self, *entries, top=""):
        return self.write(self.file.name, "runs:\n" + "".join(f"  - {each}\n" for each in entries) + top)

    def run(self, *options):
        return spurbench("campaign", self.file, "--store", self.store, *options)

    def schedule(self, command, *options):
        return spurbench("schedule", command, self.file, "--store", self.store, *options)

    def latest(self, suffix):
        (path,) = (self.store / "campaigns").glob(f"*{suffix}")
        return path.read_text(encoding="utf-8")

    def result(self, run):
        return json.loads((self.store / run["run_id"] / "result.json").read_bytes())

    @contextlib.contextmanager
    def served(self, speed, scenario="good"):
        """Its bench is served/bench.yaml. Gives a function that says whether the tube is on."""
        files = [self.folder / name for name in ("tube.yaml", "bench.yaml", f"{scenario}.yaml", "served")]
        options = ["--bench", files[1], "--scenario", files[2], "--dir", files[3], "--speed", speed]
        with process("simulate", files[0], *options):
            wait_for((files[3] / "bench.yaml").exists)
            yield lambda: json.loads(self.read("served/state.json"))["tube_on"]
