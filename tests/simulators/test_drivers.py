"""The product's drivers and the simulator were written apart, from the same manuals. They must agree."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from drivers import catalog
from drivers.config import InstrumentConfig
from drivers.errors import InstrumentError
from drivers.roles import Sweep
from drivers.transport import Links
from simulators.dialects import DIALECTS
from simulators.spec import Fault
from tests.simulators.rig import BANDPASS, CARRIER_HZ, METER, bench, device, running


@contextmanager
def driven(rig, simulated, **settings):
    shared = {key: getattr(simulated, key) for key in ("model", "channel", "sections", "commands", "step_db")}
    name = simulated.part.name
    address = rig.simulation.address(name)
    config = InstrumentConfig(name, simulated.role, simulated.dialect, address, **(shared | settings))
    links = Links(timeout_cap_s=2.0)
    try:
        driver = catalog.create(config, links, rig.clock)
        assert driver.open().simulated
        yield driver
    finally:
        links.close()


def test_every_driver_has_a_dialect():
    assert set(catalog.NAMES) <= {name for by_name in DIALECTS.values() for name in by_name}


@pytest.mark.parametrize(
    ("dialect", "model"),
    [
        ("keysight-x", ""),
        ("keysight-x", "N9010B"),
        ("rs-fsw", ""),
        ("rs-fsv", ""),
        ("rs-fsv", "FSV3044"),
        ("hp-8560", ""),
        ("hp-8560", "8563E"),
    ],
)
def test_analyzer(dialect, model):
    analyzer = device("analyzer", "analyzer", dialect, model=model)
    with running(bench(receiver=analyzer)) as rig, driven(rig, analyzer) as driver:
        driver.prepare()
        driver.align()
        rig.energise()
        trace = driver.sweep(Sweep(CARRIER_HZ - 3e6, CARRIER_HZ + 3e6, 1e5, 601, 10.0, 0.0, time_s=0.5))
        assert trace.levels_dbm.argmax() == pytest.approx(300, abs=1)
        assert trace.levels_dbm.max() == pytest.approx(-20, abs=0.2)
        assert not trace.overload


@pytest.mark.parametrize(
    ("dialect", "channel"), [("keysight-meter", ""), ("keysight-meter", "2"), ("rs-nrp", "")]
)
def test_power_meter(dialect, channel):
    meter = device("meter", "power_meter", dialect, channel=channel, max_level_dbm=-10.0)
    with running(bench(receiver=meter)) as rig, driven(rig, meter) as driver:
        driver.prepare()
        driver.zero()
        rig.energise()
        assert driver.read_w(CARRIER_HZ) == pytest.approx(1e-5, rel=1e-3)
    with running(bench(receiver=meter, tube={"power_dbm": 55.0})) as rig, driven(rig, meter) as driver:
        rig.energise()
        assert driver.read_w(CARRIER_HZ) == float("inf")


@pytest.mark.parametrize("model", ["", "53152A"])
def test_counter(model):
    counter = device("counter", "counter", "keysight-counter", model=model)
    with running(bench(receiver=counter)) as rig, driven(rig, counter) as driver:
        assert driver.read_hz(CARRIER_HZ, False) is None
        rig.energise()
        assert driver.read_hz(CARRIER_HZ, False) == pytest.approx(CARRIER_HZ, abs=100)


@pytest.mark.parametrize("dialect", ["keysight-generator", "rs-generator"])
def test_generator(dialect):
    source = device("source", "generator", dialect)
    setup = bench(receiver=METER, others=(source,), tube={"electrodes": ()}, source_generator="source")
    with running(setup) as rig, driven(rig, source) as driver:
        driver.set_cw(8e9, 20.0)
        driver.output_on()
        assert rig.meter_dbm(8e9) == pytest.approx(-40, abs=0.1)
        driver.output_off()
        assert rig.simulation.state()["generators"] == {"source": False}


@pytest.mark.parametrize(
    "attenuator",
    [
        device("a", "attenuator", "keysight-11713-attenuator", sections=("84904L", "84906L"), channel="2"),
        device("a", "attenuator", "keysight-j7211"),
        device("a", "attenuator", "minicircuits-attenuator"),
        device("a", "attenuator", "minicircuits-attenuator", model="RC4DAT-6G-95", channel="B"),
        device("a", "attenuator", "flann"),
        device(
            "a",
            "attenuator",
            "template",
            step_db=1.0,
            commands={"identify": "ID", "set": "A{db:02d}", "get": "A?"},
        ),
    ],
    ids=lambda each: each.dialect,
)
def test_attenuator(attenuator):
    setup = bench(attenuator, receiver=METER)
    with running(setup, on=True) as rig, driven(rig, attenuator, maximum_db=30.0) as driver:
        for attenuation_db in (19, 21, 0):
            driver.set_attenuation(attenuation_db)
            assert rig.meter_dbm() == pytest.approx(-20 - attenuation_db, abs=0.05)
        driver.verify()


SWITCHES = [
    device("s", "switch", "keysight-switch"),
    device("s", "switch", "keysight-switch", channel="2"),
    device("s", "switch", "keysight-switch", model="34980A"),
    device("s", "switch", "minicircuits-switch"),
    device("s", "switch", "minicircuits-switch", model="RC-2SP4T-A18", channel="B"),
    device("s", "switch", "minicircuits-switch", model="RC-4SPDT-A18", channel="C"),
    device(
        "s",
        "switch",
        "template",
        commands={"identify": "ID", "set": "P {position}", "get": "P?", "ack": "OK"},
    ),
]


@pytest.mark.parametrize("switch", SWITCHES, ids=lambda each: each.dialect)
def test_switch(switch):
    with (
        running(bench(switch, receiver=METER, switches={"s": 2}), on=True) as rig,
        driven(rig, switch) as driver,
    ):
        driver.select(2)
        assert rig.meter_dbm() == pytest.approx(-20, abs=0.05)
        driver.select(1)
        assert abs(rig["meter"].number("UNIT:POW W;:READ?")) < 1e-9


@pytest.mark.parametrize("switch", SWITCHES, ids=lambda each: each.dialect)
def test_a_stuck_switch_stays_where_it_was(switch):
    setup = bench(switch, receiver=METER, switches={"s": 1}, faults=(Fault("stuck_switch", times=None),))
    with running(setup, on=True) as rig, driven(rig, switch) as driver:
        with pytest.raises(InstrumentError):
            driver.select(2)
        rig.clock.sleep(0.03)
        assert rig.meter_dbm() == pytest.approx(-20, abs=0.05)


@pytest.mark.parametrize(
    "changes",
    [{}, {"dialect": "template", "commands": {"identify": "ID", "set": "F {mhz:.2f}", "termination": "CR"}}],
)
def test_filter(changes):
    tunable = replace(device("f", "filter", "micro-lambda", shape=BANDPASS, range_hz=(2e9, 18e9)), **changes)
    with running(bench(tunable, receiver=METER), on=True) as rig, driven(rig, tunable) as driver:
        driver.tune(CARRIER_HZ + 15e6)
        assert rig.meter_dbm() == pytest.approx(-23.01, abs=0.05)


INTERLOCK = {"interlock": "DIG:INP:DATA?", "interlock_open": "4"}
TEMPLATES = {
    "identify": "WHO",
    "identity": "ACME",
    "set_voltage": "KV {kv:.3f}",
    "set_current": "MA {ma}",
    "on": "HV 1",
    "off": "HV 0",
    "get_output": "HV?",
    "get_voltage": "KV?",
    "get_current": "MA?",
    "ack": "OK",
}


@pytest.mark.parametrize(
    ("supply", "sees_interlock"),
    [
        (device("anode", "supply", "scpi-supply"), True),
        (device("anode", "supply", "scpi-supply", channel="2", commands=INTERLOCK), True),
        (device("anode", "supply", "fug"), False),
        (device("anode", "supply", "tdk-genesys", channel="7"), True),
        (device("anode", "supply", "template", commands=TEMPLATES | INTERLOCK), True),
    ],
)
def test_supply(supply, sees_interlock):
    setup = bench(others=(supply,), faults=(Fault("interlock", instrument="analyzer"),))
    with running(setup) as rig, driven(rig, supply) as driver:
        driver.set_output(1000.0, 0.2)
        driver.output_on()
        state = driver.state()
        assert (state.on, state.tripped, state.interlock_open) == (True, False, False)
        assert (state.voltage_v, state.current_a) == pytest.approx((1000, 0.1), rel=2e-3)
        assert rig.simulation.state()["emitting"]
        rig["analyzer"].ask("*IDN?")
        state = driver.state()
        assert (state.on, state.interlock_open) == (False, sees_interlock)
        driver.output_off()
