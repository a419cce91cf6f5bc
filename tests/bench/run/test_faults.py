"""A part of `python -m benchmarks.faults`, and the faults that only the procedures can notice."""

import itertools

import pytest

from benchmarks.faults import KINDS, one_run
from procedures.control.carrier_monitor import Monitor
from tests.procedures.cases import case_of, said, spur

# One for each kind. They draw only five benches and tubes, since each needs an undisturbed run as well.
SEEDS = [144, 305, 338, 3, 4, 5093, 22, 23, 472, 9, 954, 11, 108, 1069, 1022, 4271]


@pytest.mark.parametrize("seed", SEEDS, ids=KINDS)
def test_a_fault_at_a_random_command(seed):
    ending = one_run(seed)
    assert (ending.kind, ending.wrongs) == (KINDS[SEEDS.index(seed)], ())


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"kind": "supply_trip"}, "has tripped"),
        ({"kind": "interlock"}, "interlock of anode is open"),
        ({"kind": "carrier_loss", "duration": "3 s"}, "is lost"),
    ],
)
def test_the_tube_is_watched_through_a_long_search(trial, fault, cause):
    case = case_of("klystron", faults=[{**fault, "after_tube_on": True, "at": 65}])
    case.tube["range"] = ["2.8 GHz", "3.2 GHz"]
    done = trial(case)
    assert (done.result.verdict, done.result.tube_state) == ("aborted", "off")
    assert said(done, cause)
    assert [what for _, name, what in done.outputs if name == "anode"] == ["on", "off"]
    assert max(event["sweep"].time_s for event in done.events[-12:] if event["event"] == "trace") <= 2.1


def test_the_carrier_is_never_out_of_sight_for_much_over_two_seconds(trial, monkeypatch):
    times_s, change_db = [], Monitor.change_db
    monkeypatch.setattr(Monitor, "change_db", lambda m: times_s.append(m.bench.clock.now()) or change_db(m))
    case = case_of("klystron")
    case.tube["range"] = ["2.8 GHz", "3.2 GHz"]
    assert trial(case).result.measuring_time_s > 10
    assert max(later - earlier for earlier, later in itertools.pairwise(times_s)) < 2.3


def test_a_switch_that_sticks_and_reads_back_right_gives_no_pass(trial):
    fault = {
        "kind": "stuck_switch",
        "instrument": "SW2",
        "after_tube_on": True,
        "at": 2,
        "times": 0,
        "silent": True,
    }
    done = trial(case_of("twt", spur("25 GHz", -50), faults=[fault]))
    assert done.result.verdict == "aborted"
    assert said(done, "A switch or a cable is at fault")


@pytest.mark.parametrize("at", [3, 4, 5, 6])
def test_a_switch_that_sticks_on_a_samplers_channel_gives_no_pass(trial, at):
    fault = {"kind": "stuck_switch", "instrument": "SW1", "after_tube_on": True, "times": 0, "silent": True}
    case = case_of("twt", spur("21 GHz", -50, channels=[0, 0, 1]), faults=[{**fault, "at": at}])
    assert trial(case).result.verdict != "pass"


def test_a_spur_as_strong_as_the_pulse_does_no_damage(trial):
    done = trial(case_of("magnetron", spur(2, 0)))
    assert (done.result.verdict, said(done, "Its power, or a spur")) == ("aborted", True)
