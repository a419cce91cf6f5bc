"""Carrying a procedure out on connected instruments, so that every way out ends with the tube off."""

import traceback
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace

from bench.run.connect import Connection, by_role, create_drivers, open_driver
from bench.run.ending import RUN, judged, unconfirmed_finding
from bench.run.guard import GuardError
from bench.run.prepare import Prepared
from bench.run.signals import Stopped
from bench.store.result import Result, TubeState
from drivers.errors import InstrumentError
from drivers.roles import Identity
from procedures.energise import shut_down
from procedures.messages import Message, say
from procedures.null_method import null_method
from procedures.power_ratio import power_ratio
from procedures.records import Finding, Point
from procedures.run import Abort, Listener, Run

PROCEDURES = {"ratio": power_ratio, "indicator": power_ratio, "null": null_method}


@dataclass
class Conduct:
    """How far a run has come."""

    run: Run | None = None
    identities: dict[str, Identity] = field(default_factory=dict)
    aborts: list[Finding] = field(default_factory=list)

    @property
    def tube_state(self) -> TubeState:
        if self.run and self.run.unconfirmed:
            return "unconfirmed"
        if self.run is None or "tube on" not in self.run.times_s:
            return "never-on"
        return "unknown" if self.run.unconfirmed is None else "off"


def abort_finding(error: BaseException) -> Finding:
    if isinstance(error, Abort):
        return error.finding
    message: Message
    if isinstance(error, Stopped | KeyboardInterrupt):
        message = say("The run was stopped by {signal}.", signal=str(error) or "SIGINT")
    elif isinstance(error, InstrumentError):
        message = say("An instrument failed. {cause}", cause=error)
    elif isinstance(error, GuardError):
        message = say("The tube may not stay on unguarded: {cause}.", cause=error)
    elif isinstance(error, OSError):
        message = say("The run could not write its files or its output: {cause}.", cause=error)
    else:
        message = say(
            "The program failed: {cause}. The journal shows where.", cause=f"{type(error).__name__}: {error}"
        )
    return Finding(RUN, "broken", message)


def conduct(
    prepared: Prepared, connection: Connection, listener: Listener, state: Conduct, begin: Callable[[], None]
) -> None:
    """Raises nothing: how it ended is in `state`. `begin` runs first, as a part of the run."""
    request, pairing = prepared.request, prepared.pairing
    try:
        try:
            begin()
            drivers = create_drivers(connection)
            for name, driver in drivers.items():
                state.identities[name] = open_driver(connection, driver)
                listener.event("instrument", name=name, **asdict(state.identities[name]))
            if (
                prepared.earlier
                and prepared.earlier.points
                and prepared.earlier.simulated != is_simulated(prepared, state)
            ):
                raise Abort(RUN, say("A simulated run and a real one cannot be joined."))
            state.run = Run(
                pairing.tube,
                prepared.bench.layout,
                by_role(connection, drivers, pairing.tuned_by_hand),
                connection.clock,
                listener,
                request.method,
                request.search,
                request.stop_on_fail,
                list(prepared.earlier.points if prepared.earlier else ()),
                prepared.estimate.total_s,
            )
            PROCEDURES[request.method](state.run)
        finally:
            listener.switching_off()
    except BaseException as error:
        listener.switching_off()
        state.aborts.append(abort_finding(error))
        listener.event("abort", cause=str(state.aborts[0].message), where=traceback.format_exception(error))
    # The procedure has done this, unless a signal came between its last reading and its switch-off.
    if state.run and state.tube_state == "unknown":
        try:
            shut_down(state.run)
        except Exception as error:
            state.run.unconfirmed = (
                state.run.unconfirmed if state.run.unconfirmed is not None else [str(error)]
            )
    if state.run and state.run.unconfirmed:
        state.aborts.insert(0, unconfirmed_finding(state.run.unconfirmed))


def is_simulated(prepared: Prepared, state: Conduct) -> bool:
    return prepared.simulated or any(identity.simulated for identity in state.identities.values())


def result_so_far(prepared: Prepared, base: Result, state: Conduct, aborts: list[Finding]) -> Result:
    """`base` holds what was known at the start: the files, the conditions, and the findings on both."""
    run, earlier = state.run, prepared.earlier
    points: list[Point] = run.points if run else list(earlier.points if earlier else ())
    simulated = is_simulated(prepared, state)
    findings = [*base.findings, *(run.findings if run else ())]
    if prepared.bench.synthetic and not simulated:
        findings.append(Finding("2.3.1", "broken", say("A real tube cannot pass on synthetic calibrations.")))
    done = {point.nominal_hz for point in points}
    for plan in prepared.review.plans:
        if (nominal_hz := plan.situation.fundamental_hz) not in done:
            message = say("This operating frequency was not measured.")
            findings.append(Finding("2.3.8", "gap", message, *plan.range_hz, nominal_hz))
    equipment = tuple(
        replace(each, **{key: value for key, value in asdict(identity).items() if value})
        if (identity := state.identities.get(each.name))
        else each
        for each in base.bench.equipment
    )
    order = prepared.pairing.tube.frequencies_hz
    kept_s = sum(point.measuring_time_s for point in earlier.points) if earlier else 0.0
    return replace(
        judged(
            base,
            prepared.pairing.tube,
            sorted(points, key=lambda p: order.index(p.nominal_hz)),
            findings,
            aborts,
        ),
        simulated=simulated,
        bench=replace(base.bench, equipment=equipment),
        tube_state=state.tube_state,
        measuring_time_s=kept_s + (run.between("first reading", "last reading") if run else 0.0),
        tube_on_time_s=run.between("tube on", "tube off") if run else 0.0,
        total_time_s=max(run.times_s.values()) - run.times_s["start"] if run else 0.0,
    )
