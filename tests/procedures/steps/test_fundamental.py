"""Finding and reading the fundamental."""

from dataclasses import replace

import pytest
from pytest import approx

from drivers.analyzers.keysight_x import KeysightX
from tests.procedures.cases import after, case_of, levels, narrowed, said, spur


def test_a_tube_under_its_power_cannot_pass(trial):
    done = trial(case_of("module", spur(2, -40), carrier={"power": "-6 dB"}))
    assert levels(done) == approx([-40], abs=0.5)
    assert done.result.verdict == "inconclusive"
    assert said(done, "its nominal regime is 43.0 dBm")


def test_a_carrier_that_has_sagged_is_found_again_away_from_the_null(trial, monkeypatch):
    real, nulled = KeysightX.sweep, []

    def sweep(self, wanted):
        trace = real(self, wanted)
        if wanted.start_hz > 11e9 and wanted.reference_dbm < -40:
            nulled.append(wanted)
        return replace(trace, levels_dbm=trace.levels_dbm - 2.5 * (bool(nulled) and wanted.start_hz < 11e9))

    monkeypatch.setattr(KeysightX, "sweep", sweep)
    done = trial(case_of("twt", spur(2, -40), method="null"))
    assert (done.result.verdict, said(done, "The fundamental changed by -2.")) == ("inconclusive", True)
    assert max(event["sweep"].time_s for event in after(done, "3.3.9") if event["event"] == "trace") < 0.1


@pytest.mark.parametrize("harmonic_db", [-20, -9, 0])
def test_a_strong_spur_is_not_counted_into_the_fundamental(trial, harmonic_db):
    case = case_of("twt", spur("10.37 GHz", -59.5), spur(2, harmonic_db), frequency="9.4 GHz")
    done = trial(narrowed(case, "10 GHz", "19 GHz"))
    assert levels(done) == approx([-59.5, harmonic_db], abs=0.4)
    assert (done.result.verdict, done.result.points[0].fundamental.receiver) == ("fail", "SA")


@pytest.mark.parametrize("method", ["ratio", "null"])
def test_a_carrier_in_the_multimode_region_is_measured(trial, method):
    case = case_of("twt", spur("11.83 GHz", -65), spur(2, -40), frequency="11.8 GHz", method=method)
    done = trial(narrowed(case, "11.5 GHz", "24 GHz"))
    assert [each.region for each in done.result.spurs] == ["multimode"] * 2
    assert levels(done) == approx([-65, -40], abs=0.7)
    assert done.result.verdict == "pass"
