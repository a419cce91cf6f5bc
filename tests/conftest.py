import copy
import gc
import json
import os
import sys
from dataclasses import replace

import pytest

from bench.cli.main import run_command
from bench.readers.instruments.calibration import read_calibration
from benchmarks.trial import run_trial

# Where no bytecode is kept, each process that a test starts would compile the whole program again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Nothing here gains from numpy's threads, which spin for a while in every new process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and tests last to the end, so the garbage collector is spared going through them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def calibrations_read_once():
    """Hundreds of benches have copies of the examples' calibrations. A changed byte makes another file."""
    tables = {}

    def read(path, options):
        if path.stat().st_size > 2000 or not os.access(path, os.R_OK):
            return read_calibration(path, options)
        if (key := (path.name, path.read_bytes(), repr(options))) not in tables:
            tables[key] = read_calibration(path, options)
        return replace(copy.deepcopy(tables[key]), path=path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bench.config.parts.read_calibration", read)
        yield


@pytest.fixture(autouse=True)
def own_locks_and_store(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("SPURBENCH_LOCKS", str(tmp_path_factory.getbasetemp() / "locks"))
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")  # the desktop is left alone
    monkeypatch.delenv("SPURBENCH_STORE", raising=False)


@pytest.fixture
def trial(tmp_path):
    """Runs a case through the procedures, the drivers and the simulator. No run may do damage."""

    def run(case):
        done = run_trial(case, tmp_path)
        assert done.state["damage"] == []
        assert not done.state["tube_on"]
        return done

    return run


@pytest.fixture
def spurbench(capsys):
    """Runs a command line in this process: (exit status, standard output, standard error)."""

    def run(*arguments):
        capsys.readouterr()
        status = run_command([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        assert "internal fault" not in err
        return status, json.loads(out) if "--json" in arguments else out, err

    return run
