"""Random seeded tubes against the simulator's truth: a small part of `python -m benchmarks.validation`."""

from collections import Counter

import pytest
from pytest import approx

from benchmarks import scoring
from benchmarks.random_tubes import FAMILIES, random_case
from benchmarks.study_tubes import mixed_tube
from benchmarks.validation import shortfalls
from tests.procedures.cases import case_of, levels, spur

METHODS = ["ratio", "indicator", "null"]


def compare(done):
    matches, invented = scoring.compare(done)
    return [each for each in matches if each.level_db >= done.prepared.pairing.tube.sensitivity_db], invented


@pytest.mark.parametrize("search", ["adaptive", "fixed"])
@pytest.mark.parametrize("family", ["twt", "module"])
@pytest.mark.parametrize("seed", range(len(METHODS)))  # the seed chooses the method
def test_every_spur_is_found_and_none_invented(trial, family, seed, search):
    matches, invented = compare(trial(random_case(seed, family, calibration_errors=False, search=search)[1]))
    assert invented == []
    for match in matches:
        assert match.spur.level_db == approx(match.level_db, abs=0.7)
        assert match.spur.frequency_hz == approx(match.frequency_hz, rel=0.002)
        assert match.spur.limit_db == match.limit_db


@pytest.mark.parametrize("method", METHODS)
def test_the_ends_of_a_coaxial_range(trial, method):
    done = trial(
        case_of("module", spur(1 / 3, -70), spur(3, -70), spur(0.32, -50), spur(3.02, -50), method=method)
    )
    assert [each.frequency_hz for each in done.result.spurs] == approx([1e9, 9e9], rel=1e-6)
    assert levels(done) == approx([-70, -70], abs=0.7)


@pytest.mark.parametrize("method", METHODS)
def test_the_ends_of_a_waveguides_regions(trial, method):
    places = ["6.5173 GHz", "11.0790 GHz", "11.0796 GHz", "13.5 GHz", 3]
    done = trial(case_of("twt", *(spur(place, -70, channels=[1, 1, 1]) for place in places), method=method))
    assert [each.region for each in done.result.spurs] == ["single-mode"] * 2 + ["multimode"] * 3
    assert [len(each.channels) for each in done.result.spurs] == [1, 1, 3, 3, 3]
    assert levels(done) == approx([-70] * 5, abs=0.7)


def test_a_short_pulse_on_the_regions_boundary_is_one_spur(trial):
    matches, invented = compare(trial(random_case(5103, "magnetron")[1]))
    assert (all(match.spur for match in matches), invented) == (True, [])


def test_a_part_of_the_validation_study(trial):
    families, counts = 2 * [family for family in FAMILIES if "power meter" not in family], Counter()
    for seed, family in enumerate(families, 1000):
        draw = mixed_tube(seed, family)
        done = trial(draw.case)
        score = scoring.score(draw, done)
        assert (done.result.verdict in ("pass", "fail"), score.remarks) == (True, []), seed
        counts.update(score.counts)
    assert counts["well apart"] > 2.7 * len(families)
    assert shortfalls(counts, exact=True) == []
    # So few spurs cannot hold the share to the study's 93-99 %.
    assert 0.87 <= counts["found, held"] / counts["found"] < 1
