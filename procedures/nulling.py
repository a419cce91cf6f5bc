"""Clauses 3.3.4-3.3.8: bringing responses level with the calibrated attenuator."""

from dataclasses import replace

from procedures.fundamental import Fundamental
from procedures.messages import Message, db, say
from procedures.plan import Plan
from procedures.reading import measuring_rbw_hz, read, steadied, whereabouts
from procedures.records import Finding
from procedures.response import Response, journal_entry
from procedures.run import Abort, Run

HEADROOM_DB = 20.0  # on a scale of 100 dB, or even 50, the response fills more than half
MOST_MOVES = 3


def bring_to(run: Run, plan: Plan, response: Response, target_dbm: float) -> tuple[Response, float]:
    """The response nearest the target that the attenuator's steps allow, and how far its range fell short.

    A logarithmic indicator tells how far off the null is, so the first move all but always finds it.
    """
    attenuator = response.setting.route.attenuator
    assert attenuator is not None and attenuator.steps is not None
    step_db, maximum_db = attenuator.steps.step_db, attenuator.steps.maximum_db
    least_db, receiver = response.setting.attenuator_db, response.setting.route.receiver
    short_db = 0.0
    for _ in range(MOST_MOVES):
        exact_db = response.setting.attenuator_db + response.level_dbm - target_dbm
        wanted_db = min(max(round(round(exact_db / step_db) * step_db, 6), least_db), maximum_db)
        short_db = abs(exact_db - wanted_db) if abs(exact_db - wanted_db) > step_db else 0.0
        level = (
            wanted_db == response.setting.attenuator_db
            or abs(response.level_dbm - target_dbm) <= step_db / 2 + 0.5
        )
        if level and not (receiver.abilities and response.rbw_hz > measuring_rbw_hz(plan, response.setting)):
            break
        top_dbm = max(target_dbm, target_dbm + exact_db - wanted_db) + HEADROOM_DB
        setting = replace(response.setting, attenuator_db=wanted_db, reference_dbm=top_dbm)
        again = steadied(run, plan, read(run, plan, setting, whereabouts(run, response)))
        expected_dbm = response.level_dbm + response.setting.attenuator_db - wanted_db
        if not again.found or abs(again.level_dbm - expected_dbm) > 6.0:
            message = say(
                "With {attenuator} at {setting} the response is {found}, where {expected} was due.",
                attenuator=attenuator.name,
                setting=db(wanted_db),
                found=db(again.level_dbm, "dBm"),
                expected=db(expected_dbm, "dBm"),
            )
            raise Abort("3.3.7", message)
        response = again
    return response, short_db


def set_reference(run: Run, fundamental: Fundamental) -> Fundamental:
    """Clause 3.3.4. The response is as low as the weakest spur can match with the attenuator run out."""
    plan = fundamental.plan
    reference, short_db = bring_to(run, plan, fundamental.carrier, plan.null_response_dbm)
    findings = fundamental.findings
    if short_db and reference.level_dbm > plan.null_response_dbm:
        message = say(
            "The attenuator's range is {short} short of the sensitivity: "
            "weak spurs cannot be brought to a null.",
            short=db(short_db),
        )
        findings += (Finding("3.3.4", "note", message),)
    return replace(fundamental, reference=reference, findings=findings)


def note_reference(run: Run, fundamental: Fundamental) -> float:
    """Clause 3.3.5."""
    run.listener.event("reference", **journal_entry(fundamental.reference, run.method))
    return fundamental.reference.level_dbm


def equalise(run: Run, plan: Plan, target_dbm: float, response: Response, notes: list[Message]) -> Response:
    """Clause 3.3.7. What a step or the end of the range leaves over is read off the indicator."""
    if not response.found:
        return response
    response, short_db = bring_to(run, plan, response, target_dbm)
    if short_db:
        message = say(
            "The attenuator's range ran out on route {route}: {short} was read off the indicator.",
            route=response.setting.route.name,
            short=db(short_db),
        )
        notes.append(message)
    return response
