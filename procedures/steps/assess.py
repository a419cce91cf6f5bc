"""Clauses 2.4, 2.5, 3.4 and 3.5: from responses to spurs, each with its level, errors, kind and limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from procedures.analysis import lobes, unjudged
from procedures.analysis.candidates import ALIKE_DB
from procedures.analysis.plan_log import PIECES_WIDTHS, PlanLog
from procedures.analysis.search_log import shorter_pulse, unmeasured
from procedures.analysis.spurs import SpurList, well_under_sensitivity
from procedures.control.run import Run, Suspect
from procedures.messages import Message, band, db, hz, say
from procedures.metrology import ambient, proof
from procedures.metrology import detection as det
from procedures.metrology.levels import power_sum_db, spur_level
from procedures.metrology.response import STEADY_DB, Response, reading_of
from procedures.metrology.verdict import accuracy_findings, at_operating
from procedures.model import bands
from procedures.planning.grid import OVERSHOOT
from procedures.planning.sensitivity import CLEAR_DB
from procedures.records import Cause, Finding, Point, Reading, Rejected, Spur, Term

from .fundamental import Fundamental, free_of_spurs
from .measure import Measured
from .search import SearchResult

SHORTER_PULSE_DB = 1.0  # a pulse as long as the carrier's gains less than this in a wider bandwidth
SAME_TIME_BASE = 1e-7  # relative: what one receiver's reference may wander between two readings
DRIFT_SHARE = 0.6  # the carrier lay within half its drift of the middle, and a little more if it wandered
OSCILLATOR_JITTER = 1e-6  # relative: what an oscillator moves between two readings with no drift to show


@dataclass
class _Assessment:
    run: Run
    fundamental: Fundamental
    log: PlanLog
    reference: Reading
    spurs: SpurList
    signals: list[unjudged.Signal] = field(default_factory=list)  # all that was seen, strongest first
    kept: list[Measured] = field(default_factory=list)

    def level_db(self, responses: Sequence[Response]) -> float:
        return power_sum_db(response.line_dbm for response in responses) - self.reference.line_db

    def reject(self, measured: Measured, level_db: float | None, cause: Cause, message: Message) -> None:
        seen = measured.candidate.hits[0].response
        self.log.rejected.append(
            Rejected(seen.frequency_hz, level_db, cause, message, seen.setting.route.name)
        )


def _less_ambient(work: _Assessment, measured: Measured, best: Response) -> list[Response]:
    """Empty if nothing of the tube's is left."""
    tube = work.run.tube
    under = ambient.under(work.run.bench.calibration.ambient, best, tube.pulse)
    if under is None:
        return measured.responses
    if own := ambient.taken_off(under, measured.responses, tube.pulse):
        measured.notes.append(
            say("It shares its frequency with an ambient signal, whose power was taken off.")
        )
        return own
    level_db = work.level_db(measured.responses)
    work.reject(measured, level_db, "ambient", say("It is there with the tube off too."))
    work.signals.append(unjudged.Signal(best.frequency_hz, level_db, best.width_hz, "ambient"))
    hidden_db = level_db - ambient.shows_through_db(under, measured.responses, tube.pulse)
    depth = work.log.plan.depth
    if hidden_db > depth.sensitivity.at(best.frequency_hz):
        blocks = hidden_db > depth.limit.at(best.frequency_hz) - CLEAR_DB
        work.log.findings.append(proof.ambient_finding(best.frequency_hz, level_db, hidden_db, blocks))
    return []


def _nothing_there(work: _Assessment, measured: Measured) -> None:
    hit = measured.candidate.hits[0]
    at_hz = hit.response.frequency_hz
    sensitivity_db = work.log.plan.depth.sensitivity.at(at_hz)
    if measured.made_in_receiver:
        message = say("It fell when attenuation was added: the receiver makes it from a strong signal.")
        work.reject(measured, hit.level_db, "receiver", message)
        if (bound_db := work.level_db(measured.responses)) > sensitivity_db:
            blocks = bound_db > work.log.plan.depth.limit.at(at_hz) - CLEAR_DB
            message = say(
                "At {frequency} the receiver's own product hides anything under {level}. "
                "Filter the carrier on this route.",
                frequency=hz(at_hz),
                level=db(bound_db),
            )
            work.log.findings.append(Finding("2.3.5", "gap" if blocks else "note", message, at_hz, at_hz))
    elif not measured.responses and work.log.may_be_over(hit.response):
        work.log.findings.append(unmeasured(at_hz, hit.level_db))
    else:
        work.reject(measured, hit.level_db, "noise", say("Not there when measured again."))


def _in_one_trace(one: Measured, other: Measured) -> bool:
    moments = {hit.response.at_s for hit in one.candidate.hits}
    return any(hit.response.at_s in moments for hit in other.candidate.hits)


def _met_before(work: _Assessment, measured: Measured, best: Response) -> bool:
    """Whether it is a stronger spur that has moved, a piece of a wide one, or a side lobe of one that
    is short or misses pulses.
    """
    pulse, level_db = work.log.inputs.tube.pulse, work.level_db(measured.responses)
    beside = measured.candidate.hits[0].beside
    for other in work.kept:
        assert other.best is not None
        hit, other_db = other.candidate.hits[0], work.level_db(other.responses)
        apart_hz = abs(other.best.frequency_hz - best.frequency_hz)
        # The few pulses that have a signal may all come off its top.
        lobe_hz = lobes.lobe_width_hz(pulse.width_s, best.rbw_hz) if pulse else 0.0
        own_hz = 1.3 * lobe_hz if pulse and (best.intermittent or other.best.intermittent) else 0.0
        products = any(each and each[1] == 0 for each in (beside, hit.beside))
        # A harmonic has the laxer limit, so what was seen beside it is never taken for it.
        told_apart = (beside and hit.beside) or (pulse and _in_one_trace(measured, other))
        if apart_hz <= max(best.error_hz, own_hz) and not (products and beside != hit.beside and told_apart):
            return True
        moves = not pulse and not products and (best.width_hz or other.best.width_hz)
        if moves and apart_hz <= det.WANDER_HZ and other_db - level_db <= ALIKE_DB:
            return True
        limit = work.log.plan.depth.limit
        same_limit = limit.at(best.frequency_hz) >= limit.at(other.best.frequency_hz)
        if moves and same_limit and apart_hz <= PIECES_WIDTHS * other.best.width_hz:
            return True
        # A short pulse's lobes are as wide as a plain one's main lobe.
        lobed = other.best.intermittent or (other.best.width_hz and not hit.beside and same_limit)
        if pulse and lobed and level_db < other_db - lobes.HIDES_DB:
            top = lobes.Top(0, other.best.frequency_hz, other_db, hit.width_hz)
            if level_db <= top.bound_db(best.frequency_hz, max(lobe_hz, hit.width_hz / lobes.PLAIN_BODY) / 2):
                work.reject(measured, level_db, "side-lobe", say("A side lobe of a stronger signal."))
                return True
    return False


def _narrower_db(work: _Assessment, reading: Reading) -> float:
    """What a pulse like the carrier's lost, if a neighbour kept it from the measuring bandwidth."""
    pulse, own_hz, measuring_hz = work.log.inputs.tube.pulse, reading.rbw_hz, work.reference.rbw_hz
    if not (own_hz and measuring_hz) or own_hz > measuring_hz / 2:
        return 0.0
    return det.pulse_response_db(pulse, measuring_hz) - det.pulse_response_db(pulse, own_hz)


def _with_gain(reading: Reading, gain_db: float) -> Reading:
    term = Term("reading", "bandwidth", gain_db, abs(gain_db) / 10)
    return replace(reading, terms=(*reading.terms, term)) if gain_db else reading


def _readings(
    work: _Assessment, measured: Measured, responses: Sequence[Response], best: Response
) -> list[Reading]:
    readings = [
        reading_of(each if each.found else replace(each, frequency_hz=best.frequency_hz), work.run.method)
        for each in sorted(responses, key=lambda response: response.setting.route.channel or 0)
    ]
    # What the spur and the carrier each gain in a bandwidth that holds them.
    gain_db = measured.wide_gain_db * (measured.wide_gain_db > SHORTER_PULSE_DB / 2)
    gain_db -= work.fundamental.spread_db * (work.run.tube.comparison == "pulse-power")
    gain_db -= measured.carrier_gain_db or 0.0
    return [_with_gain(each, gain_db + _narrower_db(work, each)) for each in readings]


def _spur(work: _Assessment, measured: Measured) -> Spur | None:
    run, tube = work.run, work.run.tube
    best = measured.best
    if best is None:
        _nothing_there(work, measured)
        return None
    where = bands.around(best.frequency_hz, best.frequency_error_hz)
    if measured.candidate.outside and not work.log.plan.takes_in(where):
        work.log.out_of_range(measured.candidate.hits[0])
        return None
    if _met_before(work, measured, best):
        return None
    if not (responses := _less_ambient(work, measured, best)):
        return None
    level = spur_level(run.method, work.reference, _readings(work, measured, responses, best))
    sensitivity_db = work.log.plan.depth.sensitivity.at(best.frequency_hz)
    # A spread spectrum has more pulse power than its top shows, and a limit in watts is on that.
    spread = tube.pulse and best.width_hz and any(rule.limit_dbm is not None for rule in tube.limits)
    understated = spread or measured.wide_gain_db > SHORTER_PULSE_DB
    if well_under_sensitivity(level, replace(tube, sensitivity_db=sensitivity_db)) and not understated:
        work.reject(
            measured,
            level.level_db,
            "below-sensitivity",
            say("Real, but well under the required sensitivity."),
        )
        return None
    # One receiver's time base errs alike for the carrier and for its products.
    carrier = work.fundamental.carrier
    alike = (
        best.setting.route.receiver.name == carrier.setting.route.receiver.name
        and work.fundamental.routes.counter is None
    )
    apart = (
        SAME_TIME_BASE
        if alike
        else best.setting.route.receiver.frequency_error + carrier.setting.route.receiver.frequency_error
    )
    product, offset_hz = measured.candidate.hits[0].beside or (None, None)
    off_hz = (
        abs(best.frequency_hz - product.at_hz(carrier.frequency_hz)) if product and not offset_hz else 0.0
    )
    # A wide line's middle is known far better than its error, which takes in all its width.
    own_hz = 2 * best.error_hz - (1 - det.OFF_CENTRE) * min(best.width_hz, 2 * best.error_hz) * (
        not tube.pulse
    )
    spur = work.spurs.build(
        level,
        best.frequency_hz,
        tolerance_hz=own_hz + apart * best.frequency_hz + 2 * off_hz,
        frequency_error_hz=best.frequency_error_hz,
        region=bands.region_of(tube.line, measured.candidate.hits[0].response.calibrated_hz),
        notes=measured.notes,
    )
    named = any(
        (own := each.candidate.hits[0].beside) and own[0].name == spur.order and not own[1]
        for each in work.kept
    )
    # It was seen beside the harmonic itself. But a wide line alone may be that, drifted further than was due.
    if spur.kind == "harmonic" and (named or (offset_hz and (tube.drive or not best.width_hz))):
        spur = work.spurs.as_parasitic(spur)
    wide = best.width_hz > (work.log.plan.measuring_rbw_hz or 0.0) and not best.setting.route.receiver.by_hand
    spur = replace(spur, width_hz=round(best.width_hz, -3) if wide else None, intermittent=best.intermittent)
    if not tube.pulse and best.unsteady and best.rbw_hz != carrier.rbw_hz:
        message = say("It was read in {bandwidth}, which holds its line.", bandwidth=hz(best.rbw_hz))
        if best.summed:
            message = say("Its power was summed along a trace in {bandwidth}.", bandwidth=hz(best.rbw_hz))
        elif measured.carrier_gain_db is not None:
            message = say(
                "It and the fundamental were read in {bandwidth}, which holds its line.",
                bandwidth=hz(best.rbw_hz),
            )
        spur = replace(spur, notes=(*spur.notes, message))
    if measured.wide_gain_db > SHORTER_PULSE_DB:
        message = shorter_pulse(best.frequency_hz, measured.wide_gain_db)
        spur = replace(spur, notes=(*spur.notes, message))
        if spur.limit_db is not None and level.level_db + measured.wide_gain_db > spur.limit_db:
            work.log.findings.append(
                Finding("2.1.1", "broken", message, best.frequency_hz, best.frequency_hz)
            )
    return spur


def _coverage(
    work: _Assessment, known_only: bool, on_depth: Sequence[Finding], exclusion_hz: float
) -> list[Finding]:
    log, plan = work.log, work.log.plan
    if known_only:
        message = say("Stopped on a failed spur: only the known spurs were measured at this frequency.")
        return [Finding("1.4", "gap", message, *plan.range_hz)]
    findings = [*plan.findings, *on_depth, *log.findings]
    if not log.covered and not findings:
        findings.append(
            Finding(
                "1.4",
                "gap",
                say("Nothing of {band} was searched.", band=band(*plan.range_hz)),
                *plan.range_hz,
            )
        )
    if log.covered and not any(finding.status == "gap" for finding in findings):
        message = say(
            "Searched {band} to {sensitivity}, but for ±{exclusion} about the carrier.",
            band=band(*plan.range_hz),
            sensitivity=db(max(covered.sensitivity_db for covered in log.covered)),
            exclusion=hz(exclusion_hz, 3),
        )
        findings.append(Finding("1.4", "met", message, *plan.range_hz))
    return findings


def _rank(work: _Assessment, measured: Measured) -> tuple[bool, float]:
    """Harmonics first, so that no neighbour takes their name; then the strongest."""
    beside = measured.candidate.hits[0].beside
    return not (beside and beside[1] == 0), -work.level_db(measured.responses) if measured.responses else 0.0


def _with_rarest(point: Point, log: PlanLog) -> Point:
    """The point, with the rarest spur that the second look would have caught."""
    if math.isinf(log.fewest_looks):
        return point
    pulse = log.inputs.tube.pulse

    def share(looks: float) -> float:
        return (
            max(
                math.floor(100 * det.rarest_share(looks, det.PULSE_MISS if pulse else det.RARE_MISS) + 0.9), 1
            )
            / 100
        )

    return replace(
        point,
        rarest_share=share(log.fewest_looks),
        rarest_recurrence_s=None if pulse else det.RECURRENCE_S,
        rarest_burst_share=share(log.fewest_sweeps) if pulse else None,
        rarest_known_share=det.RAREST_KNOWN_SHARE if log.plan.known else None,
        widest_line_hz=None if pulse else det.WIDEST_LINE_HZ,
    )


def assess(
    run: Run, fundamental: Fundamental, found: SearchResult, measured: Sequence[Measured], final: Response
) -> Point:
    """The point's result: its spurs, what was rejected and covered, and its findings.

    `final` is the carrier read again.
    """
    first, log, plan = fundamental.carrier, found.log, fundamental.plan
    nominal_hz = fundamental.visit.point.nominal_hz
    drift_hz, drift_db = final.frequency_hz - first.frequency_hz, final.line_dbm - first.line_dbm
    lines_dbm = [response.line_dbm for each in measured for response in each.responses if response.found]
    reference, on_reference = free_of_spurs(fundamental, power_sum_db([-200.0, *lines_dbm]) - first.line_dbm)
    carrier_error_hz = (
        abs(drift_hz) * DRIFT_SHARE
        + first.error_hz
        + (0.0 if run.tube.drive else OSCILLATOR_JITTER * first.frequency_hz)
    )
    work = _Assessment(
        run,
        fundamental,
        log,
        reading_of(replace(reference, frequency_hz=first.frequency_hz), run.method),
        SpurList(run.tube, first.frequency_hz + drift_hz / 2, carrier_error_hz),
    )
    for each in sorted(measured, key=lambda each: _rank(work, each)):
        if (spur := _spur(work, each)) and each.best:
            work.spurs.add(spur)
            work.kept.append(each)
            run.suspects[fundamental.visit.point, spur.frequency_hz] = Suspect(plan, each.best)
    spurs = work.spurs.by_frequency()
    widths_hz = {
        each.best.frequency_hz: max(each.candidate.hits[0].width_hz, each.best.width_hz)
        for each in work.kept
        if each.best
    }
    signals = [
        unjudged.Signal(at_hz + drift_hz / 2, 0.0, first.width_hz, "carrier")
        for at_hz in plan.inputs.carriers_hz
    ]
    signals += [unjudged.signal_of(log, spur, widths_hz[spur.frequency_hz]) for spur in spurs] + work.signals
    signals += [
        unjudged.Signal(each.frequency_hz, each.level_db or 0.0, 0.0, None)
        for each in log.rejected
        if each.cause in ("out-of-range", "receiver")
    ]
    signals += [unjudged.Signal(each.response.frequency_hz, each.level_db, 0.0, None) for each in log.unread]
    stretches, on_depth = unjudged.prove(log, signals, first.frequency_hz, final.frequency_hz)
    reaches_hz = [
        abs(edge_hz - first.frequency_hz)
        for each in stretches
        if bands.holds(each.band_hz, first.frequency_hz)
        and each.cause in ("carrier", "excluded", "side-lobes")
        for edge_hz in each.band_hz
    ]
    exclusion_hz = float(f"{max(reaches_hz, default=plan.exclusion_hz):.3g}")
    known_only = fundamental.visit.known_only
    findings = [*fundamental.findings, *on_reference, *_coverage(work, known_only, on_depth, exclusion_hz)]
    if abs(drift_db) > STEADY_DB + 3 * math.hypot(first.scatter_db, final.scatter_db):
        message = say("The fundamental changed by {change} during the measurement.", change=db(drift_db))
        findings.append(Finding("1.3", "broken", message))
    if not log.drift_followed and abs(drift_hz) > OVERSHOOT * first.frequency_hz:
        message = say(
            "The carrier drifted by {drift}, so a harmonic may have been missed.", drift=hz(drift_hz, 3)
        )
        findings.append(Finding("1.4", "broken", message))
    findings += accuracy_findings(run.tube, nominal_hz, spurs)
    point = Point(
        frequency_hz=first.frequency_hz,
        nominal_hz=nominal_hz,
        spurs=tuple(spurs),
        fundamental=work.reference,
        power_dbm=plan.inputs.power_dbm,
        range_hz=plan.range_hz,
        exclusion_hz=exclusion_hz,
        sensitivity_db=max((covered.sensitivity_db for covered in log.covered), default=None),
        drift_hz=drift_hz,
        drift_db=drift_db,
        covered=tuple(sorted(log.covered, key=lambda covered: (covered.start_hz, covered.channel or 0))),
        rejected=tuple(sorted(log.rejected, key=lambda rejected: rejected.frequency_hz)),
        findings=at_operating(nominal_hz, findings),
        regime=run.supplies.regime,
        drive=run.supplies.drive_at(fundamental.visit.point),
        spectrum=log.spectrum,
        unjudged=() if known_only else stretches,
        modulation=unjudged.modulation_of(log, first.frequency_hz),
        measuring_time_s=run.bench.clock.now() - fundamental.visit.started_s,
    )
    return point if known_only else _with_rarest(point, log)
