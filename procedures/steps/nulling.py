"""Clauses 3.3.4-3.3.8: bringing responses level with the calibrated attenuator."""

from dataclasses import dataclass, replace

import numpy as np

from procedures.control.analyzer import expected_noise_dbm
from procedures.control.bench import Bench
from procedures.control.following import has_room, read_like
from procedures.control.reading import measuring_rbw_hz
from procedures.control.run import Run
from procedures.control.watch import Abort
from procedures.messages import Message, db, say
from procedures.metrology import ambient
from procedures.metrology.response import Response, journal_entry
from procedures.model.layout import Setting
from procedures.planning.options import null_setting
from procedures.planning.plan import NULL_SNR_DB, Plan
from procedures.records import Finding

from .fundamental import Fundamental

MAX_MOVES = 3  # the first all but always finds the null
WRONG_STEP_DB = 6.0  # no calibration error is this large: a pad of the attenuator has stuck


@dataclass(frozen=True)
class Null:
    """The response that every signal is brought to."""

    bench: Bench
    plan: Plan
    target_dbm: float

    def _aim(self, seen: Response, least: Setting) -> Setting:
        """A logarithmic indicator tells how far off the null is, so one move all but always finds it."""
        target_dbm = self.target_dbm
        if seen.unsteady and not self.plan.inputs.tube.pulse:
            # The bandwidth that holds a wide line has more noise than the null was planned for.
            noise_dbm = expected_noise_dbm(self.bench, least, np.array([seen.frequency_hz]), seen.rbw_hz)
            target_dbm = max(target_dbm, float(noise_dbm[0]) + NULL_SNR_DB)
        return null_setting(least, seen.level_dbm + seen.setting.attenuator_db, target_dbm)

    def _is_ambient(self, response: Response) -> bool:
        """Whether it was there with the tube off. A receiver's own response ignores the attenuator."""
        return (
            ambient.under(self.bench.calibration.ambient, response, self.plan.inputs.tube.pulse) is not None
        )

    def bring(self, response: Response, least: Setting) -> tuple[Response, float]:
        """The nearest response that the attenuator's steps allow, and how far its range fell short."""
        bench, plan, route = self.bench, self.plan, response.setting.route
        assert route.attenuator is not None and route.attenuator.steps is not None
        step_db, short_db = route.attenuator.steps.step_db, 0.0
        for _ in range(MAX_MOVES):
            setting = self._aim(response, least)
            expected_dbm = response.level_dbm + response.setting.attenuator_db - setting.attenuator_db
            short_db = left_db if (left_db := abs(expected_dbm - self.target_dbm)) > step_db else 0.0
            level = (
                setting.attenuator_db == response.setting.attenuator_db
                or abs(response.level_dbm - self.target_dbm) <= step_db / 2 + 0.5
            )
            wider = route.receiver.abilities and response.rbw_hz > measuring_rbw_hz(plan, setting)
            if level and (response.unsteady or not wider):
                break
            again = read_like(bench, plan, setting, response, response.line_dbm)
            if not again.found or abs(again.level_dbm - expected_dbm) > WRONG_STEP_DB:
                if response.unsteady or again.unsteady or self._is_ambient(response):
                    return response, abs(response.level_dbm - self.target_dbm)
                back = read_like(bench, plan, response.setting, response, response.line_dbm)
                if not back.found or back.unsteady or abs(back.line_dbm - response.line_dbm) > WRONG_STEP_DB:
                    # It is the signal that has changed, and not the attenuator.
                    return (back if back.found and back.unsteady else response), 0.0
                message = say(
                    "With {attenuator} at {setting} the response is {found}, where {expected} was due.",
                    attenuator=route.attenuator.name,
                    setting=db(setting.attenuator_db),
                    found=db(again.level_dbm, "dBm"),
                    expected=db(expected_dbm, "dBm"),
                )
                raise Abort("3.3.7", message)
            response = again
        return response, short_db

    def equalise(self, response: Response, least: Setting, notes: list[Message]) -> Response:
        """Clause 3.3.7. What a step or the end of the range leaves over is read off the indicator."""
        if not response.found:
            return response
        if not has_room(self.bench, response):
            notes.append(
                say("It lies too near a stronger signal for a null, and was read off the indicator.")
            )
            return response
        response, short_db = self.bring(response, least)
        if short_db:
            message = say(
                "The attenuator's range ran out on route {route}: {short} was read off the indicator.",
                route=response.setting.route.name,
                short=db(short_db),
            )
            notes.append(message)
        return response


def set_reference(run: Run, fundamental: Fundamental) -> Fundamental:
    """Clause 3.3.4: bring the fundamental to a response as low as the weakest spur can match with the
    attenuator run out.
    """
    plan, carrier = fundamental.plan, fundamental.carrier
    null = Null(run.bench, plan, plan.null_response_dbm)
    reference, short_db = null.bring(carrier, carrier.setting)
    findings = fundamental.findings
    if short_db and reference.level_dbm > plan.null_response_dbm:
        message = say(
            "The attenuator's range is {short} short of the sensitivity: "
            "weak spurs cannot be brought to a null.",
            short=db(short_db),
        )
        findings += (Finding("3.3.4", "note", message),)
    return replace(fundamental, reference=reference, findings=findings)


def note_reference(run: Run, fundamental: Fundamental) -> Null:
    """Clause 3.3.5: record the fundamental's response and attenuation, as the null for the spurs."""
    run.bench.listener.event("reference", **journal_entry(fundamental.reference, run.method))
    return Null(run.bench, fundamental.plan, fundamental.reference.level_dbm)
