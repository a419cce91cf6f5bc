"""Measuring candidates. Each case shows what a naive procedure would have taken."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import variants
from drivers.analyzers.keysight_x import KeysightX
from tests.procedures.cases import case_of, levels, narrowed, rejected, said, spur


def through_no_filter(*spurs, **more):
    case = variants.only_routes(case_of("module", *spurs, **more), "power", "direct")
    case.bench["instruments"]["SA"]["max_level"] = "-5 dBm"
    return case


def lowered(monkeypatch, near_hz, loss_db):
    """Changes the traces on their way, as a line with other physics than the simulator's would."""
    real = KeysightX.sweep

    def sweep(self, wanted):
        trace = real(self, wanted)
        near = abs(trace.frequencies_hz - near_hz) < 50e6
        noise_dbm = np.median(trace.levels_dbm)
        lower_dbm = np.maximum(trace.levels_dbm - loss_db(wanted), np.minimum(trace.levels_dbm, noise_dbm))
        return replace(trace, levels_dbm=np.where(near, lower_dbm, trace.levels_dbm))

    monkeypatch.setattr(KeysightX, "sweep", sweep)


@pytest.mark.parametrize("method", ["ratio", "indicator", "null"])
def test_the_analyzers_own_harmonic_is_not_a_spur(trial, method):
    case = through_no_filter(method=method)
    case.tube["limits"]["harmonic"] = "-60 dB"
    done = trial(case)
    own = rejected(done, "receiver")[0]
    assert own.frequency_hz == approx(6e9, rel=1e-5)
    assert own.level_db > -60
    assert (done.result.verdict, levels(done)) == ("pass", [])


def test_a_real_harmonic_is_found_under_the_analyzers_own(trial):
    assert levels(trial(through_no_filter(spur(2, -64)))) == approx([-64], abs=0.7)


def test_the_analyzers_own_intermodulation_is_not_a_spur(trial):
    case = variants.with_second_tone(through_no_filter({"intermodulation": [2, -1], "level": "-66 dB"}))
    done = trial(case)
    assert any(
        each.frequency_hz == approx(3.02e9, rel=1e-5) and each.level_db > -60
        for each in rejected(done, "receiver")
    )
    assert [(each.kind, each.order) for each in done.result.spurs] == [("intermodulation", "2·f1 − f2")]
    assert levels(done) == approx([-66], abs=0.7)


def test_a_spur_seen_in_one_channel_is_measured_in_all(trial):
    done = trial(
        narrowed(case_of("twt", spur("23.4 GHz", -69, channels=[0.97, 0.03, 0])), "22 GHz", "25 GHz")
    )
    first, faint, empty = done.result.spurs[0].channels
    assert (first.level_db, faint.level_db) == approx((-69.1, -84.2), abs=1.0)
    assert [channel.reading.upper_bound for channel in (first, faint, empty)] == [False, False, True]
    assert empty.level_db < -90


@pytest.mark.parametrize("method", ["ratio", "null"])
def test_a_line_close_beside_a_harmonic_is_a_parasitic(trial, method):
    case = case_of("twt", spur(2, -35), spur("19.60002 GHz", -45), method=method)
    done = trial(narrowed(case, "18 GHz", "21 GHz"))
    assert [(each.kind, each.limit_db) for each in done.result.spurs] == [
        ("harmonic", -30),
        ("parasitic", -60),
    ]


def test_a_line_with_a_width_is_not_taken_for_the_analyzers_own(trial, monkeypatch):
    lowered(monkeypatch, 6e9, lambda sweep: 10 * np.log10(max(3e3 / sweep.rbw_hz, 1)))
    assert levels(trial(through_no_filter(spur(2, -26)))) == approx([-26], abs=0.7)


@pytest.mark.parametrize("method", ["ratio", "null"])
def test_a_spur_that_reads_lower_in_the_measuring_bandwidth_is_read_in_a_wider(trial, monkeypatch, method):
    lowered(monkeypatch, 5e9, lambda sweep: 10 * np.log10(max(15e3 / sweep.rbw_hz, 1)))
    done = trial(case_of("module", spur("5 GHz", -57), method=method))
    assert (done.result.verdict, levels(done)) == ("fail", approx([-57], abs=0.7))


@pytest.mark.parametrize("method", ["ratio", "null"])
def test_a_pulsed_spur_that_fades_is_not_passed_on_its_later_reading(trial, monkeypatch, method):
    def span_cells(sweep):
        return (sweep.stop_hz - sweep.start_hz) / sweep.rbw_hz if sweep.time_s else np.inf

    lowered(monkeypatch, 5e9, lambda sweep: 15 * ((sweep.time_s or 0) * 10e3 >= 2 * span_cells(sweep)))
    case = case_of("module", spur("5 GHz", -50), method=method)
    case.tube.update(operation="pulsed", pulse={"width": "1 us", "rate": "10 kHz"})
    case.tube["range"] = ["4.5 GHz", "5.5 GHz"]
    done = trial(case)
    assert max(levels(done)) == approx(-65, abs=1)
    assert (done.result.verdict, said(done, "could not be measured")) == ("inconclusive", True)
