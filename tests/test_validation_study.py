"""The study draws what it says, and its scoring catches what it is there to catch."""

from collections import Counter
from dataclasses import replace

import pytest

from benchmarks.scoring import score
from benchmarks.study_tubes import BENCHES, PLACES, TRAITS, draw_tube, mixed_tube
from benchmarks.trial import run_trial
from benchmarks.validation import labels_of, shortfalls
from procedures.messages import say
from procedures.records import Unjudged


def test_every_trait_bench_and_place_is_drawn_and_half_have_traits():
    labels = Counter(label for seed in range(400) for label in labels_of(draw_tube(seed)))
    assert {*TRAITS, *BENCHES, *PLACES} <= set(labels)
    assert (labels["no trait"], labels["good"] > 120) == (200, True)
    assert draw_tube(7).case == draw_tube(7).case


@pytest.fixture(scope="module")
def failed(tmp_path_factory):
    draw = replace(mixed_tube(0, "module"), aim="bad")
    draw.case.scenario["spurs"] = [{"frequency": "7 GHz", "level": "-50 dB"}]
    draw.case.tube.update(frequencies=["3 GHz"], range=["6.9 GHz", "7.1 GHz"])
    return draw, run_trial(draw.case, tmp_path_factory.mktemp("study"))


@pytest.mark.parametrize(
    ("stretch", "missed"),
    [
        (None, ["false pass"]),
        (((6.99e9, 7.01e9), None), []),
        (((6.99e9, 7.01e9), -45.0), []),
        (((6.99e9, 7.01e9), -55.0), ["false pass"]),
        (((7.01e9, 7.02e9), None), ["false pass"]),
    ],
)
def test_a_pass_is_false_unless_the_spur_lies_where_and_under_what_was_stated(failed, stretch, missed):
    draw, trial = failed
    assert (trial.result.verdict, score(draw, trial).remarks) == ("fail", [])
    unjudged = (Unjudged(*stretch, "spur", say("Hidden.")),) if stretch else ()
    point = replace(trial.result.points[0], spurs=(), unjudged=unjudged, rarest_share=None)
    counts = score(draw, replace(trial, result=replace(trial.result, verdict="pass", points=(point,)))).counts
    assert (shortfalls(counts), counts["stated pass"]) == (missed, not missed)


def test_a_second_listing_of_one_spur_is_a_false_spur(failed):
    draw, trial = failed
    point = replace(trial.result.points[0], spurs=trial.result.points[0].spurs * 2)
    assert (
        score(draw, replace(trial, result=replace(trial.result, points=(point,)))).counts["false spur"] == 1
    )
