"""Clauses 2.3.3 and 2.3.7: finding the fundamental, reading it, and reading it again."""

from dataclasses import dataclass, replace

from procedures.control import power_meter
from procedures.control.bench import Bench
from procedures.control.carrier_monitor import Monitor, carrier_lost, start_monitor
from procedures.control.following import read_like
from procedures.control.preselector import centred
from procedures.control.reading import (
    GOOD_SCATTER_DB,
    drift_window,
    read,
)
from procedures.control.reported import unfit_bandwidth
from procedures.control.run import Run
from procedures.control.watch import Abort
from procedures.messages import Message, db, hz, say
from procedures.metrology.response import STEADY_DB, Response, journal_entry, tolerance_db
from procedures.model.layout import Setting
from procedures.model.tube import OperatingPoint, Tube
from procedures.planning.options import FundamentalRoutes, linear_setting
from procedures.planning.plan import Plan, plan_search
from procedures.planning.sensitivity import pulse_bandwidth_hz
from procedures.records import Finding

from .carrier import (
    GONE_DB,
    carrier_setting,
    carrier_windows,
    close_in,
    find_carrier,
    power_of,
    strongest,
    with_its_wander,
)
from .pulse import measure_pulse, pulse_findings, spread_db

TRIES, PAUSE_S = 3, 0.5  # a tube that has stopped for a moment is waited for
WIDENINGS = (1, 5, 25)  # of the window in which a pulsed carrier is read
METER_SPURS_DB = -27.0  # under this they add less than 0.1 dB, even coupled 10 dB more strongly


@dataclass(frozen=True)
class Visit:
    """One stay at an operating point."""

    point: OperatingPoint
    started_s: float
    known_only: bool = False  # a first look at the known spurs alone


@dataclass(frozen=True)
class Fundamental:
    """The fundamental as it was read at one operating point, and the search that was planned from it."""

    visit: Visit
    routes: FundamentalRoutes
    plan: Plan
    carrier: Response  # on the selective receiver
    reference: Response  # what the spurs are compared with
    monitor: Monitor | None
    findings: tuple[Finding, ...] = ()
    spread_db: float = 0.0  # how far chirp lowers the carrier in the measuring bandwidth

    @property
    def tube(self) -> Tube:
        return self.plan.inputs.tube

    @property
    def frequency_hz(self) -> float:
        return self.plan.inputs.fundamental_hz


def _counted(bench: Bench, routes: FundamentalRoutes, plan: Plan, carrier: Response) -> Response:
    """Clause 2.2.7: a counter's word on the frequency is taken where the bench has one."""
    route = routes.counter
    setting = route and linear_setting(plan.inputs, route, 0.0)
    if not (route and setting) or len(plan.inputs.carriers_hz) > 1:
        return carrier
    bench.path.select(setting)
    if route.filter:
        bench.path.tune(route.filter, carrier.frequency_hz)
    counted_hz = bench.instruments.counters[route.receiver.name].read_hz(
        carrier.frequency_hz, plan.inputs.tube.pulse is not None
    )
    bench.listener.event("frequency", route=route.name, frequency_hz=counted_hz)
    if counted_hz is None or abs(counted_hz - carrier.frequency_hz) > 0.01 * carrier.frequency_hz:
        return carrier
    error_hz = max(
        counted_hz * route.receiver.frequency_error,
        min(carrier.error_hz, abs(counted_hz - carrier.frequency_hz)),
    )
    return replace(carrier, frequency_hz=counted_hz, error_hz=error_hz)


def _reference(
    bench: Bench, plan: Plan, routes: FundamentalRoutes, carrier: Response, monitor: Monitor | None
) -> Response:
    if routes.level is routes.finder:
        return carrier
    if (
        monitor
        and routes.level is routes.monitor
        and abs(monitor.first.frequency_hz / carrier.frequency_hz - 1) < 1e-3
    ):
        reference = monitor.first
    else:
        reference = power_meter.read_total(
            bench, plan, carrier_setting(plan, routes.level), carrier.frequency_hz
        )
    over_db, tube = reference.line_dbm - carrier.line_dbm, plan.inputs.tube
    # A meter also sums the spurs. Whether they explain its excess is judged once they are known.
    may_be_spurs = over_db > 0 and abs(carrier.line_dbm - tube.power_dbm) <= tube.power_tolerance_db
    if not reference.found or (abs(over_db) > tolerance_db(reference, carrier) and not may_be_spurs):
        raise Abort("2.3.3", _disagreement(reference, carrier))
    return reference


def _disagreement(reference: Response, carrier: Response) -> Message:
    return say(
        "The fundamental reads {first} on route {one} and {second} on route {other}. "
        "A switch, an attenuator or a calibration is wrong, or the carrier is wider than {bandwidth}.",
        first=db(reference.line_dbm, "dBm"),
        one=reference.setting.route.name,
        second=db(carrier.line_dbm, "dBm"),
        other=carrier.setting.route.name,
        bandwidth=hz(carrier.rbw_hz),
    )


def free_of_spurs(fundamental: Fundamental, spurs_db: float) -> tuple[Response, list[Finding]]:
    """What the spurs are compared with, now that all of them together are known to be at `spurs_db`.

    A meter with no filter counts them into the fundamental, through a coupler not calibrated for them.
    """
    reference, carrier = fundamental.reference, fundamental.carrier
    if reference.setting.route is carrier.setting.route:
        return reference, []
    if spurs_db > METER_SPURS_DB:
        message = say(
            "The spurs are strong enough to raise the power meter's reading, "
            "so the fundamental is that of {receiver}.",
            receiver=carrier.setting.route.receiver.name,
        )
        return carrier, [Finding("2.3.3", "note", message)]
    if abs(reference.line_dbm - carrier.line_dbm) > tolerance_db(reference, carrier):
        return reference, [Finding("2.3.3", "broken", _disagreement(reference, carrier))]
    return reference, []


def _regime_findings(plan: Plan, carrier: Response) -> list[Finding]:
    tube, power_dbm = plan.inputs.tube, plan.inputs.power_dbm
    findings = []
    if abs(power_dbm - tube.power_dbm) > tube.power_tolerance_db:
        message = say(
            "The tube gives {measured}; its nominal regime is {stated} ± {tolerance}.",
            measured=db(power_dbm, "dBm"),
            stated=db(tube.power_dbm, "dBm"),
            tolerance=db(tube.power_tolerance_db),
        )
        findings.append(Finding("1.3", "broken", message))
    if not tube.pulse and carrier.unsteady:
        message = say(
            "The carrier is about {width} wide, its wander included, and was read in {bandwidth}.",
            width=hz(carrier.width_hz, 2),
            bandwidth=hz(carrier.rbw_hz),
        )
        findings.append(Finding("2.1.1", "note", message))
    return findings


def _is_a_reading(plan: Plan, routes: FundamentalRoutes, seen: Response, setting: Setting) -> bool:
    """Whether the first look will do for a reading on `setting`."""
    if plan.inputs.tube.pulse or seen.unsteady or seen.rbw_hz != plan.measuring_rbw_hz:
        return False
    route, shape = setting.route, setting.route.shape("bandpass")
    if route.receiver.by_hand and routes.level is not routes.finder:
        # The meter gives the level, so a person need not read it again with less attenuation.
        return (shape is None or shape.tracking) and seen.scatter_db <= GOOD_SCATTER_DB
    return seen.setting == setting and not route.filter


def _on_its_top(bench: Bench, plan: Plan, setting: Setting, lobe: Response, resolved: bool) -> Response:
    """Read the pulse whose main lobe this is. One that has drifted on shows only side lobes where it was."""
    for widening in WIDENINGS if resolved else WIDENINGS[:1]:
        where = replace(lobe, error_hz=widening * lobe.error_hz, width_hz=lobe.error_hz * resolved)
        carrier = close_in(bench, plan, setting, where)
        if carrier.found and power_of(plan, carrier) > power_of(plan, lobe) - STEADY_DB:
            break
    return carrier


def measure_fundamental(run: Run, visit: Visit) -> Fundamental:
    """Find the fundamental, read it, and plan the search from its real frequency and power."""
    bench, point = run.bench, visit.point
    plan = nominal = run.plan_for(point).search
    routes = run.plan_for(point).fundamental
    monitor = (
        start_monitor(bench, plan, carrier_setting(plan, routes.monitor), point.nominal_hz)
        if routes.monitor
        else None
    )
    seen = find_carrier(bench, plan, routes, monitor)
    plan = replace(plan, inputs=run.plan_inputs(seen.frequency_hz, power_of(plan, seen)))
    setting = carrier_setting(plan, routes.finder)
    stated = pulse = plan.inputs.tube.pulse
    power_dbm, lowered_db, rbw_hz = None, 0.0, nominal.measuring_rbw_hz
    if stated and routes.finder.receiver.abilities and not routes.finder.receiver.by_hand:
        pulse, lobe, power_dbm = measure_pulse(bench, plan, setting, seen)
        plan = replace(
            plan, inputs=run.plan_inputs(seen.frequency_hz, power_dbm or plan.inputs.power_dbm, pulse)
        )
        rbw_hz = pulse_bandwidth_hz(plan.inputs.tube, bench.layout) or rbw_hz
        plan = replace(plan, measuring_rbw_hz=rbw_hz)
        carrier = _on_its_top(bench, plan, carrier_setting(plan, routes.finder), lobe, bool(power_dbm))
        lowered_db = spread_db(pulse, power_dbm, carrier) if power_dbm and carrier.found else 0.0
    elif _is_a_reading(plan, routes, seen, setting):
        carrier = centred(bench, plan, seen)
    else:
        carrier = close_in(bench, plan, setting, seen)
    if not carrier.found or power_of(plan, carrier) < power_of(plan, seen) - 2 * GONE_DB:
        raise carrier_lost(point.nominal_hz)
    carrier = _counted(bench, routes, plan, with_its_wander(bench, plan, carrier, point.nominal_hz))
    reference = _reference(bench, plan, routes, carrier, monitor)
    # Spurs may have raised a meter's reading, and must not make the search shallower.
    power_dbm = min(power_of(plan, reference), power_of(plan, carrier) + STEADY_DB)
    power_dbm += lowered_db
    run.enter(point, power_dbm)
    if pulse and plan.inputs.tube.comparison == "spectral-density":
        pulse = replace(pulse, spread_db=lowered_db)
    measured = run.plan_inputs(carrier.frequency_hz, power_dbm, pulse)
    plan = plan_search(measured, run.search, bench.calibration.noise_dbm)
    # The fundamental has been read in the nominal plan's bandwidth, and the spurs must be too.
    plan = replace(plan, measuring_rbw_hz=rbw_hz)
    bench.progress.expect_more(plan.time_s - nominal.time_s)
    bench.carrier.saw(carrier)
    bench.listener.event("fundamental", **journal_entry(reference, run.method))
    return Fundamental(
        visit=visit,
        routes=routes,
        plan=plan,
        carrier=carrier,
        reference=reference,
        monitor=monitor,
        findings=(
            *_regime_findings(plan, carrier),
            *unfit_bandwidth(plan, carrier),
            *(pulse_findings(stated, pulse, lowered_db) if stated and pulse else ()),
        ),
        spread_db=lowered_db,
    )


def read_again(run: Run, fundamental: Fundamental) -> Response:
    """Clause 2.3.7: the fundamental at the end of a point, against which its drift is judged."""
    return find_carrier_again(run.bench, fundamental)


def find_carrier_again(bench: Bench, fundamental: Fundamental) -> Response:
    """The carrier as it is now, as the receiver and setting of its first reading show it."""
    plan, first = fundamental.plan, fundamental.carrier
    # Going back to the coupler also shows a switch that has stuck on one of a sampler's channels.
    if (
        plan.inputs.tube.drive
        and not (first.unsteady and not plan.inputs.tube.pulse)
        and fundamental.monitor
        and not any(segment.route.sampler_channel for segment in plan.segments)
    ):
        # Its frequency is the generator's, which is read back; only its power can have changed.
        return replace(first, level_dbm=first.level_dbm + fundamental.monitor.change_db())
    for _ in range(TRIES):
        again = _carrier_now(bench, fundamental)
        if again.found and again.line_dbm >= first.line_dbm - GONE_DB:
            bench.carrier.saw(again)
            return again
        bench.wait(PAUSE_S)
    raise carrier_lost(first.frequency_hz)


def _carrier_now(bench: Bench, fundamental: Fundamental) -> Response:
    plan, first = fundamental.plan, fundamental.carrier
    last = bench.carrier.last or first
    window = drift_window(bench, replace(last, error_hz=max(last.error_hz, first.error_hz)))
    half_hz = (window[1] - window[0]) / 2
    near = half_hz < 100 * first.rbw_hz if not plan.inputs.tube.pulse else half_hz < 5 * first.rbw_hz
    near |= first.setting.route.receiver.by_hand and bool(plan.inputs.tube.drive)
    again = None
    if first.unsteady and not plan.inputs.tube.pulse:
        like = replace(first, frequency_hz=last.frequency_hz, at_s=last.at_s)
        again = read_like(bench, plan, first.setting, like)
    elif near or first.width_hz:
        again = read(bench, plan, first.setting, window)
    if (
        again is None
        or not again.found
        or again.level_dbm < first.level_dbm - STEADY_DB / 2 - 3 * first.scatter_db
    ):
        setting = first.setting
        seen = strongest(bench, plan, setting, window) if again is None else None
        if seen is None or power_of(plan, seen) < power_of(plan, first) - GONE_DB / 2:
            seen = strongest(
                bench,
                plan,
                setting,
                carrier_windows(plan.inputs.tube, fundamental.routes, fundamental.visit.point.nominal_hz)[-1],
            )
        again = close_in(bench, plan, setting, seen)
    return again
