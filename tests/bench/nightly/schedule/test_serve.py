import datetime as dt
import itertools
import json
import signal
import sys
from types import SimpleNamespace

import pytest

from bench.nightly.campaign.file import campaign_key, load_campaign
from bench.nightly.campaign.holds import Claim, Hold, holds_folder
from bench.nightly.campaign.timetable import Timetable, now
from bench.nightly.schedule import dispatch
from bench.nightly.schedule import serve as serving
from bench.nightly.schedule.plan import LedgerFile, plan_of
from bench.run.signals import Stop
from tests.bench.nightly.campaign.lab import entry, process, spurbench, wait_for

NIGHTLY = 'schedule: "0 2 * * *"\ntime_zone: UTC\n'
EACH_MINUTE = 'schedule: "* * * * *"\n'


def moment(text):
    return dt.datetime.fromisoformat(f"2027-01-{text}Z")


def make_due(lab, dry_run):
    """As if the schedule had been there a minute ago."""
    ledger = LedgerFile(lab.store, campaign_key(lab.file, dry_run))
    (ledger.folder / "ledger.json").unlink(missing_ok=True)
    ledger.enter(plan_of(load_campaign(lab.file)), now() - dt.timedelta(minutes=1))


def test_serve_fires_a_dry_campaign_and_leaves_its_summary(lab, monkeypatch):
    # Cron has whole minutes only, and the test cannot wait for one.
    soon = now() + dt.timedelta(seconds=1.5)
    times = [soon, soon + dt.timedelta(days=1)]
    monkeypatch.setattr(Timetable, "after", lambda self, after: (each for each in times if each > after))
    lab.campaign(entry("0042", "method: ratio, scenario: good.yaml"), top=NIGHTLY)
    make_due(lab, dry_run=True)
    status, document = lab.schedule("serve", "--dry-run", "--once")
    (campaign,) = document["campaigns"]
    assert (status, campaign["runs"][0]["verdict"], document["time_zone"]) == (0, "pass", "UTC")
    assert dt.datetime.fromisoformat(campaign["started"]) > dt.datetime.fromisoformat(campaign["due"]) == soon
    assert "1 passed" in lab.latest(".html")
    assert lab.schedule("next")[1]["last"]["campaign_id"] == campaign["campaign_id"]


@pytest.fixture
def desk(lab, monkeypatch):
    """Dispatchers on a clock that the test sets, with campaigns that last until it ends them."""
    desk = SimpleNamespace(time=moment("01T12:00"), children=[], told=[])

    def start(order):
        desk.children.append(
            SimpleNamespace(order=order, has_ended=False, refusal=lambda: "a refusal", stop=lambda s: None)
        )
        return desk.children[-1]

    def attend(dispatcher, text):
        desk.time = moment(text)
        dispatcher.attend()
        return [f"{child.order.due:%d}" for child in desk.children]

    monkeypatch.setattr(dispatch, "Child", start)
    monkeypatch.setattr(dispatch, "now", lambda: desk.time)
    monkeypatch.setattr(dispatch, "tell", lambda store, record, targets: desk.told.append(record) or [])
    plan = plan_of(load_campaign(lab.campaign(entry(), top=NIGHTLY)))
    desk.attend, desk.new = attend, lambda: dispatch.Dispatcher(lab.file, lab.store, True, plan)
    desk.new().ledger.enter(plan, desk.time)
    return desk


def served_through(desk, monkeypatch, *steps, max_runs=None):
    """Serves while the clock shows each of these times in turn; a function among them is called."""
    stop, left = Stop(), list(steps)

    def tick(seconds):
        for child in desk.children:
            child.has_ended = True
        while left and callable(left[0]):
            left.pop(0)()
        if left:
            desk.time = moment(left.pop(0))
        else:
            stop.signal_name = "SIGTERM"

    clock = SimpleNamespace(sleep=tick, monotonic=itertools.count(step=10).__next__)
    monkeypatch.setattr(serving, "time", clock)
    monkeypatch.setattr(serving, "now", lambda: desk.time)
    serving.serve(desk.new(), stop, max_runs)
    return [f"{child.order.due:%dT%H}" for child in desk.children]


def test_serve_follows_the_wall_clock_through_a_sleep(desk, monkeypatch):
    times = ("02T01:59", "02T02:00", "02T02:01", "03T09:00", "04T02:01")
    assert served_through(desk, monkeypatch, *times) == ["02T02", "04T02"]
    assert [record.due for record in desk.told if record.state == "missed"] == [moment("03T02:00")]


def test_serve_follows_a_clock_that_is_set_back(desk, monkeypatch):
    assert served_through(desk, monkeypatch, "20T12:00", "02T01:00", "02T02:00") == ["02T02"]


def test_serve_follows_an_edit_of_the_schedule(lab, desk, monkeypatch):
    def edit():
        lab.edit(lab.file.name, "0 2 *", "0 14 *")

    assert served_through(desk, monkeypatch, edit, "01T13:00", "01T14:00", "02T02:00") == ["01T14"]


def test_a_missed_night_is_recorded_and_noticed_and_never_made_up(lab, desk):
    assert desk.attend(desk.new(), "04T09:30") == []
    (missed,) = desk.told[0].missed
    assert (missed.first, missed.count, missed.cause) == (moment("02T02:00"), 3, "down")
    assert "3 starts from 2027-01-02 02:00 to 2027-01-04 02:00 were missed" in lab.latest(".html")
    assert desk.attend(desk.new(), "04T09:31") == [] and len(desk.told) == 1
    assert desk.attend(desk.new(), "05T02:04") == ["05"] and desk.children[0].order.missed == (missed,)


def test_no_time_starts_twice_and_no_campaigns_overlap(desk):
    first, second = desk.new(), desk.new()
    assert desk.attend(first, "02T02:00") == desk.attend(second, "02T02:00") == ["02"]
    assert desk.attend(second, "03T02:00") == desk.attend(first, "04T02:00") == ["02"]
    assert [record.missed[0].cause for record in desk.told] == ["overlap", "overlap"]
    desk.children[0].has_ended = True
    first.reap()
    assert desk.attend(first, "04T02:01") == desk.attend(second, "04T01:59") == ["02"]
    assert desk.attend(second, "05T02:00") == ["02", "05"]


def test_a_campaign_lost_with_its_scheduler_is_reported_by_the_next(desk):
    first = desk.new()
    desk.attend(first, "02T02:00")
    first._duty.release(force=True)  # as its death would
    desk.attend(desk.new(), "02T08:00")
    desk.attend(desk.new(), "02T09:00")
    assert [(each.state, each.campaign_id) for each in desk.told] == [
        ("killed", desk.children[0].order.campaign_id)
    ]


def test_a_missed_or_refused_night_keeps_a_standing_hold_in_sight(lab, desk):
    dispatcher = desk.new()
    claim = Claim(holds_folder(lab.store, dispatcher.key), "night")
    claim.place(Hold(serial="7", run_id="lost"))
    claim.close()
    desk.attend(dispatcher, "02T08:00")
    assert "TUBE 7 IS NOT CONFIRMED OFF" in lab.latest(".html")
    desk.attend(dispatcher, "03T02:00")
    desk.children[0].has_ended = True
    dispatcher.reap()
    assert [(each.state, len(each.alarms)) for each in desk.told] == [("missed", 1), ("refused", 1)]


def test_a_clock_that_was_years_ahead_does_not_end_the_schedule(desk):
    dispatcher = desk.new()
    desk.time = moment("01T12:00").replace(year=2031)
    dispatcher.attend()
    assert desk.attend(dispatcher, "02T02:00") == ["02"]


def test_a_second_server_is_refused(lab):
    lab.campaign(entry(), top=NIGHTLY)
    with LedgerFile(lab.store, campaign_key(lab.file, True)).lock("serve"):
        status, document = lab.schedule("serve", "--dry-run")
    assert status == 4 and "another `schedule serve`" in document["error"]


def test_a_timer_with_a_broken_file_leaves_a_summary_that_says_so(lab):
    lab.campaign(entry(), top=EACH_MINUTE)
    make_due(lab, True)
    lab.edit("night.yaml", "serial", "serail")
    status, document = lab.schedule("fire", "--dry-run")
    assert (status, document["campaigns"][0]["state"]) == (4, "refused")
    assert "night.yaml:2" in lab.latest(".html") and 'errors="1"' in lab.latest(".xml")


def test_a_hold_stops_the_later_nights(lab):
    lab.campaign(entry(more="scenario: cut-off.yaml"), top=EACH_MINUTE)
    for verdict in ("aborted", "skipped"):
        make_due(lab, True)
        status, document = lab.schedule("fire", "--dry-run")
        (campaign,) = document["campaigns"]
        assert (status, campaign["state"], campaign["runs"][0]["verdict"]) == (4, "held", verdict)
    assert lab.schedule("next", "--dry-run")[1]["holds"] and not lab.schedule("next")[1]["holds"]
    spurbench("schedule", "release", "--store", lab.store)
    assert not lab.schedule("next", "--dry-run")[1]["holds"]


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_campaign_stops_safely_with_its_server(lab, name):
    lab.edit("tube.yaml", "warm_up: 5 s", "warm_up: 5 h")
    with lab.served(speed=100) as tube_on:
        lab.campaign(entry(more="repeat: 2", bench="served/bench.yaml"), top=EACH_MINUTE)
        make_due(lab, False)
        with process("schedule", "serve", lab.file, "--store", lab.store) as server:
            wait_for(tube_on)
            server.send_signal(getattr(signal, name))
            server.wait(60)
        wait_for(lambda: "dashboard" in lab.latest(".html"))
        record = json.loads(lab.latest(".json"))
        assert not tube_on() and record["state"] == "stopped"
        assert [(run["verdict"], run["tube_state"]) for run in record["runs"]] == [
            ("aborted", "off"),
            ("skipped", "never-on"),
        ]


def test_next_names_the_zone_and_the_nights_that_nobody_served(lab):
    lab.campaign(entry(), top='schedule: "0 2 * * 0"\ntime_zone: Asia/Tomsk')
    document = lab.schedule("next")[1]
    assert (document["time_zone"], document["last"], document["missed"]) == ("Asia/Tomsk", None, [])
    assert {f"{dt.datetime.fromisoformat(each):%a %H%z}" for each in document["next"]} == {"Sun 02+0700"}
    ledger = LedgerFile(lab.store, campaign_key(lab.file, False))
    ledger.enter(plan_of(load_campaign(lab.file)), now() - dt.timedelta(days=22))
    assert lab.schedule("next")[1]["missed"][0]["count"] >= 3
    lab.campaign(entry())
    assert lab.schedule("next")[0] == 2


def test_a_server_that_is_stopped_early_says_how_many_campaigns_ran(desk, monkeypatch, capsys):
    served_through(desk, monkeypatch, "01T13:00", max_runs=1)
    assert capsys.readouterr().err.endswith("Stopped by SIGTERM. No campaign ran.\n")
    served_through(desk, monkeypatch, "02T02:00", max_runs=3)
    assert capsys.readouterr().err.endswith("Only 1 of 3 campaigns ran.\n")
