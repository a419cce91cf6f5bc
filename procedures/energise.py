"""Clause 2.3.2: switching the tube on, holding its regime, and switching it off on every way out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from drivers.roles import Generator, Supply, SupplyState
from procedures.messages import Message, say
from procedures.records import Finding, SupplyReading
from procedures.run import Abort, Run
from procedures.tube import SupplyStep

SETTLE_S = 30.0  # the longest that a supply may take to reach its voltage
SETTLE_POLL_S = 0.25


def switch_off(
    steps: Sequence[SupplyStep],
    supplies: Mapping[str, Supply],
    generators: Sequence[Generator],
    cool_down: Callable[[SupplyStep], None] = lambda step: None,
) -> list[str]:
    """Supplies in reverse order, with the drive after the first of them. Gives what is not confirmed off.

    The high voltage does not wait for a generator that may not answer, and no failure stops the rest.
    """
    unconfirmed: list[str] = []

    def turn_off(source: Supply | Generator) -> bool:
        try:
            source.output_off()
        except Exception as error:
            unconfirmed.append(str(error) if source.name in str(error) else f"{source.name}: {error}")
            return False
        return True

    later_off = True
    drive = list(generators)
    for step in reversed(steps):
        if step.protects and not later_off:
            unconfirmed.append(
                f"{step.supply}: left on, because it protects the tube while a later supply may be on"
            )
        else:
            if later_off:
                cool_down(step)
            later_off &= turn_off(supplies[step.supply])
        while drive:
            turn_off(drive.pop())
    for generator in drive:
        turn_off(generator)
    return unconfirmed


def _drive(run: Run) -> list[Generator]:
    return [run.instruments.generators[tone.generator] for tone in run.tube.drive]


def shut_down(run: Run) -> None:
    """May be called again; it acts until everything is confirmed off."""
    run.listener.switching_off()
    run.watchers.clear()
    if run.unconfirmed == []:
        return
    supplies = run.instruments.supplies

    def cool_down(step: SupplyStep) -> None:
        if step.supply in run.setpoints_v and step.cool_down_s:
            # Reading the supplies that are still on keeps their watchdogs from cutting the wait short.
            still_on = run.tube.supplies[: run.tube.supplies.index(step) + 1]
            try:
                for _ in range(round(step.cool_down_s)):
                    run.clock.sleep(1.0)
                    for earlier in still_on:
                        supplies[earlier.supply].state()
            except Exception as error:
                run.listener.event("cool-down cut short", cause=str(error))

    run.unconfirmed = switch_off(run.tube.supplies, supplies, _drive(run), cool_down)
    run.setpoints_v.clear()
    run.listener.event("tube off", unconfirmed=run.unconfirmed)
    run.mark("tube off")
    try:
        run.path.attenuate_fully()
    except Exception as error:
        run.listener.event("attenuation not restored", cause=str(error))


def ensure_off(run: Run) -> None:
    """A run starts from a dead tube, whatever the last user left."""
    found_on = [step.supply for step in run.tube.supplies if run.instruments.supplies[step.supply].state().on]
    if found_on:
        message = say(
            "{supplies} was on when the run began, and was switched off.", supplies=", ".join(found_on)
        )
        run.findings.append(Finding("2.3.1", "note", message))
    if unconfirmed := switch_off(
        run.tube.supplies if found_on else (), run.instruments.supplies, _drive(run)
    ):
        run.unconfirmed = unconfirmed
        raise Abort("2.3.1", say("The bench cannot be made safe: {cause}", cause="; ".join(unconfirmed)))


def _fault(step: SupplyStep, state: SupplyState) -> Message | None:
    if state.interlock_open:
        return say("The interlock of {supply} is open.", supply=step.supply)
    if state.tripped:
        return say("Supply {supply} has tripped.", supply=step.supply)
    return None


def _deviation(
    step: SupplyStep, voltage_v: float | None, state: SupplyState, emitting: bool
) -> Message | None:
    if not state.on:
        return say("Supply {supply} is off.", supply=step.supply)
    current_a = step.current_a if emitting else None
    for measured, wanted, unit in ((state.voltage_v, voltage_v, "V"), (state.current_a, current_a, "A")):
        if wanted is not None and not abs(abs(measured) - abs(wanted)) <= step.tolerance * abs(wanted):
            return say(
                "Supply {supply} gives {measured}; the regime is {wanted} ± {tolerance}.",
                supply=step.supply,
                measured=f"{measured:.5g} {unit}",
                wanted=f"{wanted:.5g} {unit}",
                tolerance=f"{step.tolerance * 100:g} %",
            )
    return None


def _check_regime(run: Run, emitting: bool, settling: str = "") -> bool:
    """Raises when the regime is lost. False while the supply named is only on its way to its voltage."""
    # The last to come on is the first to drop, and the likeliest to know why.
    for step in reversed(run.tube.supplies):
        if step.supply not in run.setpoints_v:
            continue
        voltage_v = run.setpoints_v[step.supply]
        state = run.instruments.supplies[step.supply].state()
        run.regime[step.supply] = SupplyReading(step.supply, voltage_v, state.voltage_v, state.current_a)
        fault, deviation = _fault(step, state), _deviation(step, voltage_v, state, emitting)
        if deviation and not fault and state.on and step.supply == settling:
            return False
        if cause := fault or deviation:
            raise Abort("1.3", cause)
    return True


def _settle(run: Run, supply: str) -> None:
    until_s = run.clock.now() + SETTLE_S
    while not _check_regime(run, False, settling=supply if run.clock.now() < until_s else ""):
        run.clock.sleep(SETTLE_POLL_S)
        run.listener.check()


def _voltage_v(run: Run, step: SupplyStep, nominal_hz: float) -> float | None:
    tuning = run.tube.tuning
    if tuning and tuning.supply == step.supply:
        return tuning.voltages_v[run.tube.frequencies_hz.index(nominal_hz)]
    return step.voltage_v


def set_frequency(run: Run, nominal_hz: float) -> None:
    tube = run.tube
    run.watchers.pop("carrier", None)
    for tone, generator in zip(tube.drive, _drive(run), strict=True):
        generator.set_cw(nominal_hz + tone.offset_hz, tone.level_dbm)
    for step in tube.supplies:
        voltage_v = _voltage_v(run, step, nominal_hz)
        if voltage_v is not None and run.setpoints_v.get(step.supply, voltage_v) != voltage_v:
            run.instruments.supplies[step.supply].set_output(voltage_v, step.current_limit_a)
            run.setpoints_v[step.supply] = voltage_v
            _settle(run, step.supply)
    if run.instruments.tune_by_hand and run.setpoints_v:
        run.instruments.tune_by_hand(nominal_hz)


def frequencies_left_hz(run: Run) -> list[float]:
    done = {point.nominal_hz for point in run.points}
    return [nominal_hz for nominal_hz in run.tube.frequencies_hz if nominal_hz not in done]


def _switch_on(run: Run) -> None:
    first_hz = (frequencies_left_hz(run) or list(run.tube.frequencies_hz))[0]
    supplies = run.instruments.supplies
    run.path.attenuate_fully()
    for name, analyzer in run.instruments.analyzers.items():
        analyzer.set_attenuation(run.layout.receivers[name].analyzer.attenuations_db[-1])
    set_frequency(run, first_hz)
    run.watch(now=True)
    run.watchers["regime"] = lambda: _check_regime(run, emitting=False)
    run.mark("tube on")
    for step in run.tube.supplies:
        if cause := _fault(step, supplies[step.supply].state()):
            raise Abort("1.3", cause)
        # A warm-up counts only if the supplies before this one held through it.
        run.watch(now=True)
        voltage_v = _voltage_v(run, step, first_hz)
        if voltage_v is not None:
            supplies[step.supply].set_output(voltage_v, step.current_limit_a)
        run.listener.event("supply on", supply=step.supply, voltage_v=voltage_v)
        run.setpoints_v[step.supply] = voltage_v
        supplies[step.supply].output_on()
        _settle(run, step.supply)
        run.wait(step.warm_up_s)
    for generator in _drive(run):
        generator.output_on()
        run.watchers[generator.name] = generator.verify
    run.watchers["regime"] = lambda: _check_regime(run, emitting=True)
    run.watch(now=True)


@contextmanager
def energised(run: Run) -> Iterator[None]:
    try:
        _switch_on(run)
        yield
    finally:
        shut_down(run)
