"""What saved traces let us check of the way they were taken, and what they do not."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence

from procedures.messages import db, hz, say
from procedures.metrology import bandwidth, hardware
from procedures.metrology import detection as det
from procedures.metrology.response import LINEAR_SLACK_DB, STEADY_DB
from procedures.model import bands
from procedures.model.layout import Layout
from procedures.model.tube import Tube
from procedures.planning import requirements
from procedures.records import Finding, Spur

from .carrier import PointTraces
from .spurs import summed
from .trace import RoutedTrace

NOT_MADE = (
    Finding(
        "2.3.5",
        "note",
        say("Not checked: the analyzer's own harmonics. With no attenuation added, each counts as a spur."),
    ),
    Finding(
        "2.3.4",
        "note",
        say("Not checked: no candidate was read a second time, nor looked at in a narrower bandwidth."),
    ),
    Finding("1.3", "note", say("Not checked: the tube's regime, and the bench's calibration before use.")),
)


def about_trace(trace: RoutedTrace) -> Iterator[Finding]:
    """The findings on how the trace was understood."""
    values = {"file": trace.name, "route": trace.route.name}
    if trace.route_assumed:
        message = say(
            "{file}: no route was given, so {route} is assumed, which has no tuned filter.", **values
        )
        yield Finding("2.2.1", "note", message)
    if trace.attenuator_assumed:
        yield Finding(
            "2.2.1",
            "note",
            say("{file}: no attenuator setting was given, so 0 dB is assumed.", file=trace.name),
        )
    if (shape := trace.route.shape("bandpass")) and not shape.tracking:
        message = say(
            "{file}: the band-pass filter is taken to be tuned to {frequency}; only its pass band is read.",
            file=trace.name,
            frequency=hz(sum(trace.span_hz) / 2),
        )
        yield Finding("2.3.4", "note", message)
    if trace.transducer:
        message = say(
            "{file}: the analyzer's transducer was on, so a loss may be counted twice. Save it with none.",
            file=trace.name,
        )
        yield Finding("2.3.1", "broken", message, *trace.span_hz)
    if trace.hides_signals:
        message = say(
            "{file}: a trace of minima, or a limit line, does not show every signal.", file=trace.name
        )
        yield Finding("2.3.4", "broken", message, *trace.span_hz)
    for remark in trace.notes:
        yield Finding("2.2.1", "note", say("{file}: {remark}", file=trace.name, remark=remark))


def _sampling(trace: RoutedTrace) -> Iterator[Finding]:
    if not trace.misses_nothing:
        message = say(
            "{file}: a signal may fall between its points, which are {step} apart. That takes a peak "
            "detector, or two points to a bandwidth; if the file does not say, give --detector or --rbw.",
            file=trace.name,
            step=hz(trace.step_hz, 3),
        )
        yield Finding("2.3.4", "gap", message, *trace.span_hz)
    if trace.pulse and trace.rbw_hz:
        needed_s = (trace.span_hz[1] - trace.span_hz[0]) / max(
            trace.rbw_hz, bandwidth.density_limit_hz(trace.pulse)
        )
        needed_s /= trace.pulse.rate_hz
        if (trace.sweep_time_s or 0.0) < 0.99 * needed_s:
            message = say(
                "{file} may have missed pulses: that is ruled out only by a sweep of {time} or more. "
                "If it holds the maximum of several sweeps, give their total with --sweep-time.",
                file=trace.name,
                time=f"{needed_s:.3g} s",
            )
            yield Finding("2.3.4", "gap", message, *trace.span_hz)


def _overload(operating: PointTraces, trace: RoutedTrace) -> Iterator[Finding]:
    if not trace.input_db_known:
        message = say(
            "Not checked: overload. {file} does not give the analyzer's attenuation.", file=trace.name
        )
        yield Finding("2.3.4", "note", message)
        return
    route = trace.route
    levels_dbm = [float(trace.levels_dbm[index]) for index in trace.peaks[:1]]
    if route.filter is None and bands.holds(route.usable_hz, operating.frequency_hz):
        # The mixer gets the carrier whether the span holds it or not, and a pulse at its peak.
        loss_db = route.loss_db(operating.frequency_hz) + 10 * math.log10(route.channels)
        levels_dbm.append(operating.power_dbm - trace.setting.attenuator_db - loss_db)
    excess_db = max(levels_dbm, default=-math.inf) - trace.setting.input_db - route.receiver.max_level_dbm
    if excess_db > LINEAR_SLACK_DB:
        message = say(
            "{file}: the analyzer's mixer was {excess} over its linear range. Add attenuation or a filter.",
            file=trace.name,
            excess=db(excess_db),
        )
        yield Finding("2.3.4", "broken", message, *trace.span_hz)


def _bandwidth(operating: PointTraces) -> Iterator[Finding]:
    tube, rbw_hz = operating.tube, operating.reference.rbw_hz
    if tube.pulse is None:
        narrow = [t.name for t in operating.traces if (t.rbw_hz or math.inf) < tube.min_bandwidth_hz]
        if narrow:
            message = say(
                "The tube's line needs a bandwidth of {least} or more, which {files} did not have.",
                least=hz(tube.min_bandwidth_hz),
                files=", ".join(narrow),
            )
            yield Finding("2.2.2", "broken", message)
        else:
            yield Finding(
                "2.2.2", "met", say("CW: powers are compared, which the bandwidth does not change.")
            )
        return
    rule = "≤ 0.3/τ" if tube.comparison == "spectral-density" else "≥ 2/τ"
    limit = f"{rule} = {hz(bandwidth.limit_hz(tube), 3)}"
    if rbw_hz is None:
        message = say(
            "The bandwidth must be {limit}, and the trace does not give it. Give --rbw.", limit=limit
        )
    else:
        message = say("The bandwidth is {bandwidth}, and must be {limit}.", bandwidth=hz(rbw_hz), limit=limit)
    yield Finding("2.2.2", "met" if bandwidth.meets_clause_2_2_2(tube, rbw_hz) else "broken", message)
    for trace in (each for each in operating.traces if each.smooths_pulses or not each.detector):
        message = say(
            "{file} does not show the peaks of pulses, which clause 2.1.1 compares. That takes a peak "
            "detector, no averaging, and a video bandwidth no narrower than the bandwidth. "
            "If the file does not name its detector, give --detector.",
            file=trace.name,
        )
        yield Finding("2.1.1", "broken", message, *trace.span_hz)
    for trace in (each for each in operating.traces if each.rbw_hz != rbw_hz):
        message = say(
            "{file} gives no levels: its bandwidth is not that of the fundamental's trace, {reference}.",
            file=trace.name,
            reference=operating.reference.name,
        )
        yield Finding("2.1.1", "broken", message, *trace.span_hz)


def _fundamental(operating: PointTraces) -> Iterator[Finding]:
    tube, carrier, reference = operating.tube, operating.carrier, operating.reference
    if carrier.frequency_error_hz > (allowed_hz := 0.002 * carrier.frequency_hz):
        message = say(
            "The fundamental's frequency is known to ±{error}; the standard allows ±{allowed}.",
            error=hz(carrier.frequency_error_hz, 3),
            allowed=hz(allowed_hz, 3),
        )
        yield Finding("2.2.7", "broken", message)
    sigma_db = math.hypot(*reference.route.sigmas_db((carrier.calibrated_hz,) * 2).values())
    off_db = operating.power_dbm - tube.power_dbm
    if abs(off_db) > tube.power_tolerance_db + 2 * sigma_db and (reference.rbw_hz or not tube.pulse):
        message = say(
            "By {file} the tube gives {measured}, and its file says {nominal}. "
            "Check the trace's route and attenuator setting, and the tube's regime.",
            file=reference.name,
            measured=db(operating.power_dbm, "dBm"),
            nominal=db(tube.power_dbm, "dBm"),
        )
        yield Finding("1.3", "broken", message)
    if operating.doubtful:
        message = say(
            "The signal at {frequency} is too weak to be surely the fundamental, so no limit is applied.",
            frequency=hz(carrier.frequency_hz),
        )
        yield Finding("2.3.3", "broken", message)
    if width_hz := reference.width_hz(carrier.frequency_hz):
        at_hz = carrier.frequency_hz
        yield Finding("2.2.2", "note", summed(reference, at_hz, width_hz), at_hz, at_hz, warning=True)
    others = [trace for trace in operating.comparable if trace in operating.shown and trace is not reference]
    if not others:
        yield Finding("1.3", "note", say("Not checked: drift. Only one trace shows the fundamental."))
    for trace in filter(operating.holds_carrier, others):
        other = operating.shown[trace]
        change_db = other.line_dbm - carrier.line_dbm
        alike = trace.setting == reference.setting
        slack_db = 3 * math.hypot(other.scatter_db, carrier.scatter_db, 0.0 if alike else sigma_db)
        if abs(change_db) > STEADY_DB + slack_db + det.scallop_db(tube.pulse, trace.rbw_hz or 1.0):
            message = say(
                "The fundamental differs by {change} between {one} and {other}: the tube drifted, "
                "or a route or an attenuator setting is not as given.",
                change=db(abs(change_db)),
                one=reference.name,
                other=trace.name,
            )
            yield Finding("1.3", "broken", message)


def _assumptions(operating: PointTraces) -> Iterator[Finding]:
    """A trace that shows the fundamental bears out its own route and setting; another cannot."""
    for trace in operating.traces:
        if trace not in operating.shown and (trace.route_assumed or trace.attenuator_assumed):
            message = say(
                "{file} does not show the fundamental, so its route and attenuator setting must be given.",
                file=trace.name,
            )
            yield Finding("2.2.1", "broken", message, *trace.span_hz)


def _unconfirmed(operating: PointTraces, spurs: Sequence[Spur]) -> Iterator[Finding]:
    """With this finding, a spur fails the tube only when it is over by more than its error."""
    surveyed = [survey.span_hz for survey in operating.surveys]
    if not surveyed:
        message = say(
            "Not checked: ambient signals. With no survey while the tube was off, each counts as a spur."
        )
        yield Finding("1.6", "note", message)
    for spur in spurs:
        if spur.margin_db is not None and spur.margin_db < 0:
            at = hz(spur.frequency_hz)
            if any(bands.holds(span_hz, spur.frequency_hz) for span_hz in surveyed):
                message = say(
                    "The spur at {frequency} was not measured again with more attenuation.", frequency=at
                )
            else:
                message = say(
                    "The spur at {frequency} was not measured again, with the tube off "
                    "or with more attenuation.",
                    frequency=at,
                )
            yield Finding("2.3.5", "broken", message, spur.frequency_hz, spur.frequency_hz)


def about_point(operating: PointTraces, spurs: Sequence[Spur]) -> Iterator[Finding]:
    """The findings on one operating frequency's traces: bandwidth, fundamental, sampling and overload."""
    yield from _bandwidth(operating)
    yield from _fundamental(operating)
    yield from _assumptions(operating)
    for trace in operating.comparable:
        yield from _sampling(trace)
        yield from _overload(operating, trace)
    yield from _unconfirmed(operating, spurs)


def about_bench(
    tube: Tube, layout: Layout, found: Sequence[PointTraces], today: dt.date
) -> Iterator[Finding]:
    """Clauses 2.2.3-2.2.6 and 2.3.1, for the routes and the bands that the traces really used."""
    used: hardware.Used = {}
    for operating in found:
        for trace in operating.comparable:
            top_hz = tube.line.single_mode_top_hz
            region = (
                (top_hz, math.inf)
                if trace.route.sampler_channel
                else (0.0, max(top_hz, operating.frequency_hz))
            )
            if trace.window_hz and (span := bands.overlap(trace.window_hz, operating.range_hz, region)):
                edges_hz = (*span, *used.get(trace.route, ()))
                used[trace.route] = (min(edges_hz), max(edges_hz))
    yield from hardware.wrong_line(tube, layout)
    if used:
        yield from hardware.hardware_findings(tube, layout, used)
    yield from requirements.calibration_findings(layout, today)
