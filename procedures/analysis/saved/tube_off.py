"""Saved traces taken with the tube off: on purpose, for the ambient signals of clause 1.6, or by mistake."""

from collections.abc import Iterator

from procedures.messages import say
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.records import Finding

from .carrier import NOT_A_CARRIER_DB, PointTraces
from .trace import RoutedTrace

AMBIENT_VARIES_DB = 6.0  # between two traces whose times are not known


def lacks_carrier(operating: PointTraces, trace: RoutedTrace) -> bool:
    """Whether the fundamental ought to show in this trace, and does not.

    A sampler's channel or a filter may keep it out, by more than any table says.
    """
    route, at_hz, error_hz = trace.route, operating.frequency_hz, operating.carrier_error_hz
    filtered = route.sampler_channel or route.shape("notch") or any(e.kind == "filter" for e in route.through)
    if filtered or trace in operating.shown or not (trace.misses_nothing and trace.window_hz):
        return False
    parts = bands.subtract([trace.window_hz], trace.jumps_hz)
    return (
        any(low_hz < at_hz - error_hz and at_hz + error_hz < high_hz for low_hz, high_hz in parts)
        and trace.bound(at_hz, error_hz).line_dbm < operating.carrier.line_dbm - NOT_A_CARRIER_DB
    )


def lacking_finding(trace: RoutedTrace) -> Finding:
    """For a trace that lacks the carrier."""
    message = say(
        "{file} spans the fundamental but does not show it: the tube was off, or the route or the attenuator "
        "setting is not as given. If the tube was off on purpose, list the trace with tube_off: yes.",
        file=trace.name,
    )
    return Finding("2.3.4", "broken", message, *trace.span_hz)


def empty_findings(operating: PointTraces) -> Iterator[Finding]:
    """A dead tube or a loose cable gives a trace of noise, as a clean tube does."""
    if empty := [trace.name for trace in operating.comparable if not trace.peaks]:
        message = say(
            "Only noise shows in {files}, so the operator answers for it that the tube was on and connected.",
            files=", ".join(empty),
        )
        yield Finding("2.3.4", "note", message, warning=True)


def _surveys_of(operating: PointTraces, response: Response) -> list[RoutedTrace]:
    """The traces that looked at this response's frequency, on its port, with the tube off."""
    return [
        survey
        for survey in operating.surveys
        if survey.route.sampler_channel == response.setting.route.sampler_channel
        and survey.calibrated_at(survey.index_of(response.frequency_hz))
        and bands.holds(survey.span_hz, response.frequency_hz)
    ]


def is_ambient(operating: PointTraces, response: Response) -> bool:
    """Whether about as much is there with the tube off.

    It may come in before the route's losses or after them, so either level will do.
    """
    for survey in _surveys_of(operating, response):
        near = survey.about(response.frequency_hz, response.error_hz + survey.step_hz)
        off = survey.bound(response.frequency_hz, response.error_hz + survey.step_hz)
        rise_db = min(response.level_dbm - off.level_dbm, response.line_dbm - off.line_dbm)
        if rise_db < AMBIENT_VARIES_DB and (survey.levels_dbm[near] > survey.threshold_dbm[near]).any():
            return True
    return False
