"""Whole runs on instruments that behave as their manuals say, and as they are suspected to."""

import pytest

from bench.errors import InputError
from benchmarks.quirks import METHODS, case_with, faults_of
from simulators.dialects.keysight_x import KeysightX
from tests.procedures.cases import case_of, levels, narrowed, said, spur, traces

# `python -m benchmarks.quirks` runs every example by every method, at all its frequencies.
RUNS = [("module", method, quirks) for method in METHODS for quirks in ([], ["suspected"])]
RUNS += [(*each, ["suspected"]) for each in zip(("twt", "magnetron", "klystron"), METHODS[::-1], strict=True)]


def at_one_frequency(case):
    case.tube["frequencies"] = case.tube["frequencies"][-1:]
    return case


def centrings(done):
    return [round(each["frequency_hz"] / 1e8) / 10 for each in done.events if each["event"] == "preselector"]


@pytest.mark.parametrize(("example", "method", "quirks"), RUNS)
def test_the_examples_pass_with_their_spurs(trial, example, method, quirks):
    done = trial(at_one_frequency(case_with(example, method, quirks)))
    assert faults_of(done) == []
    assert done.result.spurs


@pytest.mark.parametrize("analyzer", ["agilent-psa", "agilent-esa", "rs-fsu", "rs-fsp", "hp-8560"])
def test_the_module_has_the_same_spurs_through_an_older_analyzer(trial, analyzer):
    done = trial(at_one_frequency(case_with("module", "ratio", ["suspected"], analyzer)))
    assert faults_of(done) == []
    assert len(done.result.spurs) == 4


ROUNDING = ["coarse-bandwidths", "few-points", "span-steps"]


def test_a_run_works_from_a_rounded_span_bandwidth_and_count_of_points(trial):
    done = trial(at_one_frequency(case_with("module", "ratio", ROUNDING)))
    assert faults_of(done) == []
    assert {f"{each['sweep'].rbw_hz:g}"[0] for each in traces(done)} <= {"1", "3"}


def test_a_bandwidth_rounded_past_what_a_pulse_allows_rules_out_a_pass(trial):
    case = case_with("magnetron", "ratio", ROUNDING)
    case.tube["pulse"]["width"] = "1.2 us"  # 250 kHz is allowed, 200 kHz is asked for, and 300 kHz is set
    done = trial(case)
    assert done.result.verdict == "inconclusive"
    assert said(done, "does not suit this pulse")


@pytest.mark.parametrize(("example", "where"), [("module", "7.3 GHz"), ("magnetron", "10.7 GHz")])
def test_a_drifted_preselector_does_not_let_a_spur_just_over_its_limit_pass(trial, example, where):
    case = at_one_frequency(case_with(example, "ratio", ["mistuned-preselector"], "keysight-x"))
    case.scenario |= {"calibration_errors": False, "spurs": [spur(where, -59.3)]}
    case.options["seed"] = 3  # its preselector costs 1.2 dB at the one frequency, and 2.5 dB at the other
    done = trial(case)
    assert levels(done) == [pytest.approx(-59.3, abs=0.5)]
    assert done.result.verdict != "pass"
    assert float(where.split()[0]) in centrings(done)


def test_far_under_its_limit_a_spur_has_the_preselectors_loss_in_its_error(trial):
    done = trial(case_of("module", spur(2, -45), spur("1.3 GHz", -62), quirks=["mistuned-preselector"]))
    low, high = sorted(done.result.spurs, key=lambda each: each.frequency_hz)
    assert centrings(done) == []
    assert ["YIG" in str(each.channels[0].reading.terms) for each in (low, high)] == [False, True]


def test_an_alignment_alert_with_the_tube_off_is_acted_on(trial, monkeypatch):
    aligned_s, start = [], KeysightX.start_alignment

    def start_alignment(analyzer):
        aligned_s.append(analyzer.world.time.now_s)
        with monkeypatch.context() as patched:
            if len(aligned_s) == 1:
                patched.setattr("simulators.dialects.keysight_x.ALIGNMENT_HOLDS_S", 0.0)
            start(analyzer)

    monkeypatch.setattr(KeysightX, "start_alignment", start_alignment)
    done = trial(case_of("module", spur(2, -45)))
    assert len(aligned_s) == 2
    assert aligned_s[1] < next(at_s for at_s, name, what in done.outputs if (name, what) == ("anode", "on"))
    notes = " ".join(str(each.message) for each in done.result.findings)
    assert "aligned again before the tube was on" in notes
    assert "while the tube was on" not in notes
    assert done.result.verdict == "pass"


def test_an_alignment_alert_widens_the_error_and_stands_on_page_one(trial):
    plain, alerted = (
        trial(narrowed(case_with("magnetron", "ratio", quirks, "keysight-x"), "18.5 GHz", "19 GHz"))
        for quirks in ([], ["alignment-expires"])
    )
    assert [
        str(each.message)
        for each in alerted.result.findings
        if each.warning and "aligned" in str(each.message)
    ]
    assert not said(plain, "aligned")
    assert alerted.result.spurs[0].error_db > plain.result.spurs[0].error_db + 0.1


@pytest.mark.parametrize(
    ("quirks", "words"),
    [
        (["suspect"], "no instrument of the bench has the quirk 'suspect'. Did you mean"),
        ({"PM": ["ten-figures"]}, "PM has no quirk 'ten-figures'"),
        ({"SA9": ["suspected"]}, "no instrument 'SA9'"),
    ],
)
def test_an_unknown_quirk_is_named(trial, quirks, words):
    with pytest.raises(InputError, match=rf"scenario\.yaml:\d+.*{words}"):
        trial(case_of("module", quirks=quirks))
