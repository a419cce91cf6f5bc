import itertools
import shutil
import threading
from dataclasses import replace
from unittest.mock import Mock

import pytest

from bench.console.operator import TerminalOperator
from bench.maintenance.replay import replay
from bench.maintenance.serve import serve
from bench.run.connect import connect, create_drivers
from bench.run.execute import execute
from bench.run.prepare import prepare
from bench.run.procedure import RunState, run_procedure
from bench.run.signals import Stop
from benchmarks.trial import Case
from configs import example_folder
from procedures.control.run import Abort
from procedures.planning.estimate import point_time_s
from tests.bench.console.person import typed
from tests.bench.maintenance.lab import by_hand, lab_of, lines, quick_case

TRUTH_DB = {10.37: -66, 18.0: -41.5, 21.7: -67, 27.0: -52}


def test_the_example_is_the_twt_on_other_instruments():
    for name in ("tube.yaml", "scenario.yaml"):
        assert (example_folder("manual") / name).read_bytes() == (example_folder("twt") / name).read_bytes()


def test_the_demo_passes_unasked_and_replays_from_the_answers(spurbench, tmp_path):
    status, result, _ = spurbench("demo", "--example", "manual", "--store", tmp_path, "--json")
    assert (status, result["simulated"], result["damage"]) == (0, True, [])
    assert [len(point["spurs"]) for point in result["points"]] == [4, 4, 4]
    folder = tmp_path / result["run_id"]
    asked = [event for event in lines(folder / "traffic.jsonl") if event.get("operator") == "asked"]
    # Two looks at every stretch and one close about each harmonic; and for each parasitic spur, one in the
    # widest bandwidth and one with the tube off.
    assert sum(not event["question"] or event["question"][1] != "identity" for event in asked) <= 160
    assert replay(folder).same


@pytest.mark.parametrize("method", ["ratio", "indicator", "null"])
def test_every_method_finds_the_truth(trial, method):
    case = quick_case("manual", method=method)
    case.scenario["calibration_errors"] = False
    result = trial(case).result
    assert result.verdict == "pass"
    assert {round(s.frequency_hz / 1e9, 2): s.level_db for s in result.spurs} == pytest.approx(
        TRUTH_DB, abs=0.9
    )


def test_a_tube_over_its_limit_fails(trial):
    case = quick_case("manual")
    case.scenario["spurs"] = [{"frequency": "9.05 GHz", "level": "-55 dB"}]
    result = trial(case).result
    assert (result.verdict, [round(s.frequency_hz / 1e6) for s in result.spurs]) == ("fail", [9050])


@pytest.mark.parametrize("level_db", [-72, -71, -70, -69])
def test_a_spur_that_added_attenuation_hides_from_the_eye_is_not_taken_for_the_mixers(trial, level_db):
    case = quick_case("manual")
    case.scenario |= {
        "calibration_errors": False,
        "spurs": [{"frequency": "9.005 GHz", "level": f"{level_db} dB"}],
    }
    assert [spur.level_db for spur in trial(case).result.spurs] == pytest.approx([level_db], abs=1.5)


def test_a_person_sweeps_nothing_twice_while_the_noise_is_as_stated(trial):
    case = Case.of("manual")
    case.scenario["calibration_errors"] = False
    # The tube's own noise, and a detector that holds noise higher, both lift what a person reads.
    del case.scenario["carrier"]["noise"]
    case.scenario["peak_detector"] = "sampled"
    events = trial(case).events
    points = list(itertools.accumulate(event["event"] == "fundamental" for event in events))
    sweeps = [
        ((n, e["route"]), e["sweep"]) for n, e in zip(points, events, strict=True) if n and "sweep" in e
    ]
    wide = [(where, s.start_hz, s.stop_hz) for where, s in sweeps if s.stop_hz - s.start_hz > 50e6]
    looks = {
        sum(there == where and low_hz < (start_hz + stop_hz) / 2 < high_hz for there, low_hz, high_hz in wide)
        for where, start_hz, stop_hz in wide
    }
    assert max(looks) == 2  # the first and the second, which every stretch gets
    assert min(sweep.rbw_hz for _, sweep in sweeps) == 10e3  # the sampler's attenuation would call for 3 kHz


def test_the_estimate_counts_on_a_low_reading_costing_more_than_a_high_one_saves(tmp_path):
    case = Case.of("manual", method="indicator")
    case.tube["power"] = "250 W"  # just enough for the wider bandwidth, which is ten times as quick
    prepared = prepare(case.write(tmp_path))
    as_stated_s = sum(point_time_s(plan) for plan in prepared.review.plans)
    assert 1.1 * as_stated_s < prepared.estimate.measuring_s < prepared.time_if_weaker_s


def test_a_person_switches_and_tunes_an_oscillator(trial):
    case = Case.of("module")
    del case.tube["supplies"], case.tube["drive"]
    result = trial(case).result
    assert result.verdict == "pass"
    assert [point.frequency_hz for point in result.points] == pytest.approx([2.4e9, 3e9], rel=1e-4)


def test_hand_and_automatic_instruments_mix(trial):
    assert trial(by_hand(quick_case(), "ATT", "NOTCH", "GEN", "anode")).result.verdict == "pass"


def test_unattended_refuses_at_the_start(spurbench, tmp_path):
    folder = example_folder("manual")
    status, _, err = spurbench(
        "run",
        folder / "tube.yaml",
        "--bench",
        folder / "bench.yaml",
        "--serial",
        1,
        "--unattended",
        "--store",
        tmp_path,
    )
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "operated by hand" in err


def test_a_served_bench_has_its_own_operator(tmp_path, monkeypatch):
    request = quick_case("manual").write(tmp_path)
    stop, ready = Stop(), threading.Event()
    monkeypatch.setattr("bench.maintenance.serve.Stop", lambda: stop)
    server = threading.Thread(target=serve, args=(request, tmp_path / "sim", 3000, lambda *_: ready.set()))
    server.start()
    try:
        assert ready.wait(30)
        served = replace(request, bench=tmp_path / "sim/bench.yaml", dry_run=False, scenario=None)
        prepared, state = prepare(served), RunState()
        with connect(prepared.bench, prepared.pairing, None) as connection:
            run_procedure(prepared, connection, Mock(), state)
    finally:
        stop.signal_name = "done"
        server.join()
    assert (state.aborts, state.tube_state, len(state.run.points[0].spurs)) == ([], "off", 4)


@pytest.mark.parametrize(("after", "tube_state"), [(["off", ""], "off"), ([], "unconfirmed")])
def test_an_abort_at_the_terminal_ends_in_an_off_that_is_confirmed_or_loud(
    tmp_path, monkeypatch, after, tube_state
):
    request = quick_case("manual", store=tmp_path / "runs").write(tmp_path)
    conditions = prepare(request).scenario.conditions.conditions("file")
    monkeypatch.setattr("procedures.power_ratio.survey_ambient", lambda run: None)
    typed(monkeypatch, "off", "off", "off", "", "", "", "abort", *after)
    finished = execute(
        prepare(replace(request, dry_run=False, scenario=None)), conditions, operator=TerminalOperator
    )
    assert (finished.exit_status, finished.result.tube_state) == (4, tube_state)
    assert "The operator typed abort." in finished.result.reasons
    assert not finished.result.simulated
    shutil.rmtree(tmp_path / "calibrations")
    assert replay(finished.folder).same


def test_automatic_supplies_are_watched_while_the_operator_is_busy(tmp_path):
    class Dawdler:
        def attend(self, request, watch):
            watch()
            for _ in range(3):  # the watchdog is 60 s
                lab.simulation.clock.sleep(40)
                watch()
            with lab.driver("anode") as anode:
                anode.output_off()
            watch()

    case = by_hand(quick_case(), "SW")
    with lab_of(case, tmp_path) as lab:
        lab.switch_on()
        request = replace(case.write(tmp_path / "again"), bench=lab.bench, dry_run=False, scenario=None)
        prepared = prepare(request)
        with (
            connect(prepared.bench, prepared.pairing, None, operator=lambda *_: Dawdler()) as connection,
            pytest.raises(Abort) as abort,
        ):
            create_drivers(connection)["SW"].select(2)
        assert str(abort.value) == "Supply anode is off."
        assert lab.simulation.state()["supplies"]["heater"]
