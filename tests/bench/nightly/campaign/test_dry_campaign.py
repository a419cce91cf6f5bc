import datetime as dt
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bench.cli.main import run_command
from bench.history.judge import Flag
from bench.nightly.campaign import deadline, runner
from bench.nightly.campaign.check import check
from bench.nightly.campaign.file import load_campaign
from bench.nightly.campaign.record import CampaignRecord, RunRecord
from tests.bench.nightly.campaign.lab import CLIMATE, SAFE, Lab, entry


def verdicts(document):
    return [run["verdict"] for run in document["runs"]]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("night"))
    lab.edit("tube.yaml", "MOD-S20", "<b>OTHER</b>", to="other.yaml")
    lab.campaign(
        entry("0042", "method: null, scenario: bad.yaml"),
        entry("0043", "scenario: good.yaml, repeat: 2, pause: 3 h", tube="other.yaml"),
        top='name: campaign\nschedule: "0 2 * * *"',
    )
    return lab, *lab.run("--dry-run")


def test_a_failed_tube_does_not_stop_the_rest(night):
    lab, status, document = night
    assert (status, verdicts(document)) == (1, ["fail", "pass", "pass"])
    assert [run["serial"] for run in document["runs"]] == ["0042", "0043", "0043"]
    assert lab.result(document["runs"][0])["method"] == "null"
    assert "A real campaign would be refused" in document["notes"][0]


def test_the_page_and_the_junit_file(night):
    lab, _, document = night
    for page in (Path(document["summary"]), next((lab.store / "campaigns").glob("*.html"))):
        text = page.read_text(encoding="utf-8")
        assert "SIMULATED" in text and "2 passed, 1 failed" in text
        assert "<h1>Campaign</h1>" in text
        assert "<b>OTHER" not in text and "&lt;b&gt;OTHER" in text
        links = re.findall(r'<a href="([^"]+)"', text)
        assert len(links) == 4 and all((page.parent / link).is_file() for link in links)
    suites = ElementTree.parse(document["junit"]).getroot()
    assert [suite.get("failures") != "0" for suite in suites] == [True, False, False]
    assert all("SIMULATED" in suite.get("name") for suite in suites)


def test_seeds_differ_between_repeats_and_nights_and_can_be_had_again(night):
    lab, _, document = night
    second = check(load_campaign(lab.file), lab.store, True).entries[1]
    first_night = dt.datetime(2027, 1, 1, 2, tzinfo=dt.UTC)
    nights = (None, first_night, first_night + dt.timedelta(days=1))
    assert len({runner.run_seed(0, due, second, repeat) for due in nights for repeat in (1, 2)}) == 6
    repeats = document["runs"][1:]
    assert [run["seed"] for run in repeats] == [runner.run_seed(0, None, second, repeat) for repeat in (1, 2)]
    assert repeats[0]["level_db"] != repeats[1]["level_db"]


@pytest.mark.parametrize("example", ["twt", "klystron"])
def test_the_example_fits_its_night(tmp_path, example):
    assert run_command(["init", str(tmp_path), "--example", example]) == 0
    checked = check(load_campaign(tmp_path / "campaign.yaml"), tmp_path, True)
    night = deadline.Night(checked, None)
    assert night.deadline - night.now() == dt.timedelta(hours=5)
    assert not checked.warnings and [night.no_room(each) for each in checked.entries] == [None, None]


@pytest.mark.parametrize(
    ("outcomes", "status"),
    [
        ("pass pass", 0),
        ("pass skipped", 3),
        ("inconclusive fail", 1),
        ("fail skipped", 1),
        ("aborted fail", 4),
    ],
)
def test_the_exit_status_is_the_worst(outcomes, status):
    runs = tuple(RunRecord(serial="1", verdict=verdict) for verdict in outcomes.split())
    names = dict.fromkeys(("campaign_id", "name", "file", "key"), "")
    assert (
        CampaignRecord(**names, state="finished", started=dt.datetime.now(), runs=runs).exit_status == status
    )


def test_a_run_that_will_not_fit_is_not_started_but_a_shorter_one_is(lab):
    lab.edit("tube.yaml", "warm_up: 10 s", "warm_up: 4.5 h", to="slow.yaml")
    top = 'schedule: "0 2 * * *"\ndeadline: 7:00\nlanguage: ru'
    lab.campaign(entry(tube="slow.yaml"), entry(more="repeat: 2, pause: 5 h"), top=top)
    status, document = lab.run("--dry-run")
    assert (status, verdicts(document)) == (3, ["skipped", "pass", "skipped"])
    assert "deadline" in document["runs"][0]["reasons"][0]
    assert "не выполнены: 2" in lab.latest(".html") and "deadline" not in lab.latest(".html")
    assert ElementTree.fromstring(lab.latest(".xml")).get("skipped") == "2"
    assert '<html lang="ru">' in lab.read("store/dashboard.html")


def test_a_run_that_overruns_is_ended_with_the_tube_off(lab):
    spurs = ", ".join(f"{{frequency: {3 + n / 10:.1f} GHz, level: -65 dB}}" for n in range(40))
    lab.write("many.yaml", f"spurs: [{spurs}]")
    lab.campaign(entry(more="scenario: many.yaml"))
    estimate = check(load_campaign(lab.file), lab.store, True).entries[0].prepared.estimate
    needed_s = estimate.total_s - estimate.switching_off_s + 61
    end = dt.datetime(2027, 1, 1, 2) + dt.timedelta(seconds=int(needed_s))
    top = f'schedule: "0 2 * * *"\ndeadline: {end:%H:%M:%S}\nmargin: 0 %'
    lab.campaign(entry(more="scenario: many.yaml"), entry(), top=top)
    status, document = lab.run("--dry-run")
    assert (status, verdicts(document)) == (4, ["aborted", "skipped"])
    assert "overran" in document["runs"][0]["reasons"][0] and document["runs"][0]["tube_state"] == "off"


@pytest.mark.parametrize(("hour", "day"), [(2, 1), (7, 2), (18, 2)])
def test_the_deadline_is_the_next_time_that_its_hour_comes(lab, monkeypatch, hour, day):
    lab.campaign(entry(), top="deadline: 07:00\ntime_zone: europe/moscow")
    checked = check(load_campaign(lab.file), lab.store, True)
    monkeypatch.setattr(deadline, "now", lambda: dt.datetime(2027, 1, 1, hour, tzinfo=checked.campaign.zone))
    assert deadline.Night(checked, None).deadline == dt.datetime(2027, 1, day, 4, tzinfo=dt.UTC)


def test_a_tube_that_is_not_confirmed_off_stops_everything(lab):
    lab.campaign(entry("1", "scenario: cut-off.yaml"), entry("2"))
    status, document = lab.run("--dry-run")
    assert (status, verdicts(document), document["state"]) == (4, ["aborted", "skipped"], "held")
    assert "TUBE 1 IS NOT CONFIRMED OFF" in lab.latest(".html")
    assert not (lab.store / "campaigns" / "holds").exists()


def test_a_repeat_is_no_retry_of_a_tripped_supply(lab):
    lab.campaign(entry("1", "scenario: trip.yaml, repeat: 3"))
    assert verdicts(lab.run("--dry-run")[1]) == ["aborted", "skipped", "skipped"]


def test_a_crash_loses_neither_the_summary_nor_the_next_run(lab, monkeypatch):
    execute, seen = runner.execute, []

    def crash_first(prepared, *rest, **options):
        seen.append(verdicts(json.loads(lab.latest(".json"))))
        return execute(prepared, *rest, **options) if len(seen) > 1 else 1 / 0

    def broken(*_):
        raise RuntimeError("no charts today")

    flag = Flag("rise", 4.8e9, 2.4e9, -45.0, -30.0, 2.0)
    monkeypatch.setattr(runner, "execute", crash_first)
    monkeypatch.setattr("bench.history.flags.flags_for", lambda *_: [flag])
    monkeypatch.setattr("bench.history.dashboard.write_dashboard", broken)
    lab.campaign(entry("1"), entry("2"), top=f"conditions: {{{SAFE}, {CLIMATE}}}")
    status, document = lab.run("--dry-run")
    assert (status, verdicts(document)) == (4, ["aborted", "pass"])
    assert seen == [["skipped", "skipped"], ["aborted", "skipped"]]
    assert flag.describe("en") in lab.latest(".html") and "1 drifting" in lab.latest(".html")
    assert "no charts today" in document["notes"][-1] and not document["faults"]
    conditions = lab.result(document["runs"][1])["conditions"]
    assert (conditions["source"], conditions["climate_source"]) == ("campaign", "campaign")
