"""Reaching a bench's instruments: real ones, ones served by `spurbench simulate`, or a dry run's own."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from bench.setup.bench_file import BenchSetup
from bench.setup.pairing import HANDS, Pairing
from drivers import catalog
from drivers.clock import RealClock
from drivers.config import InstrumentConfig
from drivers.errors import IdentityError
from drivers.roles import Clock, Identity, Instrument
from drivers.traffic import RecordingClock, Tap
from drivers.transport import Links, Pulse
from procedures.instruments import Instruments

if TYPE_CHECKING:
    from simulators.server import Simulation
    from simulators.spec import Setup

# A dry run's instruments answer at once, so a time-out that a scenario injects need not take long.
DRY_TIMEOUT_S = 2.0


@dataclass(frozen=True)
class Connection:
    configs: Mapping[str, InstrumentConfig]  # as the drivers get them
    links: Links
    clock: Clock
    bench_time_s: Callable[[], float]  # the same clock, without a mark in the record
    simulation: "Simulation | None" = None
    must_be_simulated: bool = False


def simulated_configs(
    bench: BenchSetup, pairing: Pairing, address: Callable[[str], str]
) -> dict[str, InstrumentConfig]:
    from bench.dryrun.setup import stand_in

    configs = {}
    for name, config in pairing.configs.items():
        config = replace(config, driver="scpi-supply") if name == HANDS else stand_in(bench, config)
        configs[name] = replace(config, address=address(name), visa_library="@py", baud=None)
    return configs


@contextmanager
def connect(
    bench: BenchSetup,
    pairing: Pairing,
    dry_run: "Setup | None",
    tap: Tap | None = None,
    pulse: Pulse | None = None,
) -> Iterator[Connection]:
    """Opens no instrument yet. `dry_run` starts that simulated bench, and stops it on the way out."""
    served = bench.source.value.simulation
    with ExitStack() as stack:
        simulation = None
        configs = dict(pairing.configs)
        clock: Clock
        if dry_run is not None:
            from simulators.server import Simulation

            simulation = stack.enter_context(Simulation(dry_run))
            configs, clock = simulated_configs(bench, pairing, simulation.address), simulation.clock
        elif served is not None:
            configs = simulated_configs(
                bench, pairing, lambda name: served.tube if name == HANDS else configs[name].address
            )
            clock = RealClock(served.speed)
        else:
            clock = RealClock()
        links = Links(tap, pulse, DRY_TIMEOUT_S if dry_run else None)
        stack.callback(links.close)
        recorded = RecordingClock(clock, tap) if tap else clock
        yield Connection(configs, links, recorded, clock.now, simulation, served is not None)


def create_drivers(connection: Connection) -> dict[str, Instrument]:
    return {
        name: catalog.create(config, connection.links, connection.clock)
        for name, config in connection.configs.items()
    }


def open_driver(connection: Connection, driver: Instrument) -> Identity:
    identity = driver.open()
    if connection.must_be_simulated and not identity.simulated:
        raise IdentityError(
            driver.name, "the bench file has a `simulation` section, but this instrument is real"
        )
    return identity


def by_role(
    connection: Connection, drivers: Mapping[str, Instrument], tuned_by_hand: bool = False
) -> Instruments:
    def having(role: str) -> dict[str, Any]:
        return {name: driver for name, driver in drivers.items() if connection.configs[name].role == role}

    def tune(frequency_hz: float) -> None:
        hands: Any = drivers[HANDS]
        hands.repeat(lambda: hands.link.query(f"TUNE {frequency_hz!r};TUNE?"))

    roles = ("analyzer", "power_meter", "counter", "filter", "attenuator", "switch", "generator", "supply")
    return Instruments(*(having(role) for role in roles), tune if tuned_by_hand else None)  # type: ignore[arg-type,call-arg]
