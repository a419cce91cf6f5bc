import json

import pytest

from drivers import catalog
from drivers.errors import LinkError
from drivers.traffic import RecordingClock, Replay, ReplayError
from simulators.spec import Fault
from tests.drivers.rig import CARRIER_HZ, Rig, rig
from tests.drivers.script import config_for

FAULTS = [
    Fault("cut_block", instrument="analyzer"),
    Fault("garbage", 5, "filter"),
    Fault("refuse", 3, "supply"),
    Fault("timeout", 2, "counter", times=None),
]


def session(bench, clock):
    bench.energise(attenuation_db=7)
    results = [
        clock.now(),
        bench["analyzer"].open(),
        bench.level_dbm(),
        bench["power_meter"].read_w(CARRIER_HZ),
    ]
    with pytest.raises(LinkError) as failure:
        bench["counter"].read_hz(CARRIER_HZ, pulsed=False)
    return [*results, str(failure.value), clock.now()]


@pytest.fixture(scope="module")
def recorded():
    events = []
    with rig(faults=FAULTS, tap=events.append) as bench:
        results = session(bench, RecordingClock(bench.simulation.clock, events.append))
        assert len(bench.simulation.state()["faults_fired"]) == len(FAULTS)
    return [json.loads(json.dumps(event)) for event in events], bench.configs, results


def replaying(events, configs):
    """From a bench file with no addresses, as after a dry run."""
    replay = Replay(events)
    instruments = {
        name: catalog.create(config_for(config.driver, name=name), replay.links, replay.clock)
        for name, config in configs.items()
    }
    return Rig(None, configs, instruments), replay.clock


def test_a_replay_gives_the_same_results_and_errors_and_opens_nothing(recorded, monkeypatch):
    events, configs, results = recorded
    monkeypatch.delattr("drivers.transport.VisaPort")
    assert session(*replaying(events, configs)) == results


def test_the_first_message_that_differs_is_named(recorded):
    bench, _ = replaying(*recorded[:2])
    with pytest.raises(ReplayError, match=r"attenuator: the run sends '.*ATT 8.*event \d+ .* '.*ATT 7"):
        bench.energise(attenuation_db=8)


def test_a_record_that_ends_early_says_so(recorded):
    events, configs, _ = recorded
    bench, clock = replaying(events[:20], configs)
    with pytest.raises(ReplayError, match="record has ended"):
        bench.energise(attenuation_db=7)
    with pytest.raises(ReplayError, match="clock"):
        clock.now()
