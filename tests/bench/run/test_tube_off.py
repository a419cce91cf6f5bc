"""The tube goes off on every way out. The runs here are real processes against `spurbench simulate`."""

import errno
import json
import os
import signal

import pytest

from bench.config.bench_file import load_bench
from bench.run.connect import create_drivers
from bench.run.locks import locked
from bench.store import journal
from bench.store.folder import load_result
from benchmarks.served import served, wait_for
from benchmarks.trial import Case, run_trial
from drivers.meters.keysight import KeysightMeter
from tests.bench.run.files import arguments
from tests.procedures.cases import case_of

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
SHORT_SEARCHES = {"limits": {"other": "-60 dB"}, "frequencies": [f"2.8{digit} GHz" for digit in range(6)]}


def long_search():
    """A search that the tube's noise makes last for over a minute, so that there is time to interrupt it."""
    case = Case.of("klystron")
    case.scenario["carrier"] = {"noise": "-135 dBc/Hz"}
    case.tube |= {"range": ["3.6 GHz", "4 GHz"], "limits": {"other": "-90 dB"}}
    for supply in case.tube["supplies"]:
        supply["warm_up"] = "1 s"
    case.bench["detection"] = {"longest_search": "10 h"}
    return case


@pytest.fixture
def bench(tmp_path, request):
    case = long_search()
    case.tube |= getattr(request, "param", {})
    with served(case, tmp_path, speed=30) as bench:
        yield bench
        assert bench.state["damage"] == []


def stored(bench):
    (folder,) = (bench.folder / "results").iterdir()
    return load_result(folder)


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_plain_run_drives_the_served_bench_and_is_marked_simulated(tmp_path, by_hand):
    case = Case.of("module")
    for supply in case.tube["supplies"]:
        supply["warm_up"] = "4 s"
    if by_hand:
        del case.tube["supplies"], case.tube["drive"]
    with served(case, tmp_path, speed=30) as bench:
        run = bench.start_run()
        result = json.loads(run.communicate()[0])
        assert (run.returncode, result["simulated"], result["tube_state"]) == (0, True, "off")
        assert (bench.state["tube_on"], bench.state["damage"]) == (False, [])


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_however_often_it_comes(bench, name):
    run = bench.start_run()
    bench.wait_until_emitting()
    wait_for(lambda: run.send_signal(getattr(signal, name)) or not bench.state["tube_on"], "the tube is off")
    out, err = run.communicate()
    result = json.loads(out)
    assert (run.returncode, result["verdict"], result["tube_state"]) == (4, "aborted", "off")
    assert name in result["reasons"][0]
    assert "Traceback" not in err


@posix
@pytest.mark.parametrize("bench", [SHORT_SEARCHES], indirect=True)
def test_a_closed_output_pipe(bench):
    """A pipe gets a line for each clause, so the run learns of its loss at the next one."""
    run = bench.start_run()
    bench.wait_until_emitting()
    run.stdout.close()
    run.stderr.close()
    assert run.wait() == 4
    assert (bench.state["tube_on"], stored(bench).tube_state) == (False, "off")


def test_two_runs_cannot_share_an_instrument(bench):
    first = bench.start_run()
    bench.wait_until_emitting()
    second = bench.start_run()
    assert "in use by another spurbench" in second.communicate()[1]
    assert (second.returncode, first.poll(), bench.state["tube_on"]) == (4, None, True)
    first.kill()
    bench.wait_until_off()


def test_off_that_cannot_be_confirmed_is_said_loudly(bench):
    run = bench.start_run()
    bench.wait_until_emitting()
    bench.simulator.kill()
    out, err = run.communicate()
    assert (run.returncode, json.loads(out)["tube_state"]) == (4, "unconfirmed")
    assert "DANGER" in err
    assert "NOT CONFIRMED OFF" in err


def test_a_full_disk(spurbench, tmp_path, monkeypatch):
    real, calls = journal._save_levels, []

    def save(*arguments):
        calls.append(arguments)
        if len(calls) > 12:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(*arguments)

    monkeypatch.setattr(journal, "_save_levels", save)
    status, result, _ = spurbench(*arguments(Case.of("module"), tmp_path, "--dry-run", "--json"))
    assert (status, result["tube_state"], len(calls)) == (4, "off", 13)
    assert "No space left" in result["reasons"][0]


def test_a_fault_in_our_own_code(trial, monkeypatch):
    monkeypatch.setattr("procedures.power_ratio.search", lambda *_: 1 / 0)
    result = trial(case_of("module")).result
    assert (result.verdict, result.tube_state) == ("aborted", "off")


def test_a_solenoid_stays_on_while_the_high_voltage_may_be(tmp_path):
    fault = {"kind": "refuse", "instrument": "anode", "after_tube_on": True, "at": 2, "times": 0}
    case = case_of("klystron", faults=[fault])
    case.tube["sensitivity"] = "-85 dB"
    del case.bench["instruments"]["anode"]["watchdog"]  # which would switch it off
    done = run_trial(case, tmp_path)
    assert done.state["supplies"] == {"heater": False, "solenoid": True, "anode": True}
    assert not done.state["generators"]["GEN"]
    assert done.result.tube_state == "unconfirmed"
    assert "solenoid: left on" in done.result.reasons[0]


def test_a_simulated_bench_file_cannot_speed_up_real_instruments(spurbench, tmp_path):
    case = Case.of("module")
    case.bench["simulation"] = {"speed": 100}
    for number, entry in enumerate(case.bench["instruments"].values(), 1):
        entry["address"] = f"GPIB0::{number}::INSTR"
    status, _, err = spurbench(*arguments(case, tmp_path))
    assert (status, "`simulation` is for instruments simulated on this computer" in err) == (2, True)


def test_a_tube_left_on_is_switched_off_even_if_the_analyzer_is_dead(tmp_path, monkeypatch):
    def left_on(connection):
        drivers = create_drivers(connection)
        drivers["heater"].set_output(6.3, 2.0)
        drivers["heater"].output_on()
        return drivers

    monkeypatch.setattr("bench.run.procedure.create_drivers", left_on)
    done = run_trial(case_of("module", faults=[{"kind": "refuse", "instrument": "SA", "times": 0}]), tmp_path)
    assert (done.result.verdict, done.result.tube_state, done.state["tube_on"]) == ("aborted", "off", False)
    assert any("was on when the run began" in str(finding.message) for finding in done.result.findings)


def test_a_tube_that_outgrows_its_budget_is_switched_off(trial, monkeypatch):
    real, calls = KeysightMeter.read_w, []

    def read_w(self, frequency_hz):
        power_w = real(self, frequency_hz)
        if power_w > 1e-6:  # the meter is also tried with the tube off
            calls.append(frequency_hz)
        return power_w * (10 if len(calls) > 1 else 1)

    monkeypatch.setattr(KeysightMeter, "read_w", read_w)
    result = trial(case_of("module")).result
    assert (result.verdict, "inputs are protected for" in result.reasons[0]) == ("aborted", True)


@posix
def test_the_guard_leaves_a_solenoid_on_under_an_anode_that_it_cannot_reach(tmp_path):
    case = long_search()
    case.bench["instruments"]["anode"] = {"driver": "manual", "role": "supply"}
    with served(case, tmp_path, speed=30) as bench:
        run = bench.start_run()
        bench.wait_until_emitting()
        run.kill()
        wait_for(lambda: stored(bench).tube_state == "unconfirmed", "the guard has reported")
        assert bench.state["supplies"] == {"heater": False, "solenoid": True, "anode": True}


def test_no_run_starts_while_an_earlier_guard_is_at_work(spurbench, tmp_path):
    with served(Case.of("module"), tmp_path, speed=200) as bench:
        configs = load_bench(tmp_path / "served" / "bench.yaml").configs
        with locked([configs["anode"]], "guard"):
            status, result, _ = spurbench(*bench.run_line)
    assert (status, result["tube_state"]) == (4, "never-on")
    assert "guard of an earlier run" in result["reasons"][0]
