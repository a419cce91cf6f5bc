"""The signals in saved traces, each as every trace saw it, apart from side lobes and peaks with no level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from procedures.analysis.lobes import Top, lobe_width_hz
from procedures.analysis.search_log import SearchLog
from procedures.messages import Message, band, db, hz, say
from procedures.metrology.response import Response
from procedures.model import bands
from procedures.records import Finding, Rejected

from .carrier import PointTraces
from .trace import RoutedTrace

MAX_SIGNALS = 500  # in one trace
MAX_UNREAD = 10  # listed for one trace


@dataclass(frozen=True)
class Seen:
    """A signal as one trace shows it."""

    trace: RoutedTrace
    response: Response
    top: Top | None = None  # of a pulsed signal

    @property
    def width_hz(self) -> float:
        """0 unless the trace's bandwidth is too narrow for it."""
        return self.trace.width_hz(self.response.frequency_hz)


def _strongest(log: SearchLog, trace: RoutedTrace, found: Sequence[Seen]) -> Sequence[Seen]:
    if len(found) > MAX_SIGNALS:
        message = say(
            "{file} has {count} peaks; only the {most} strongest were read.",
            file=trace.name,
            count=len(found),
            most=MAX_SIGNALS,
        )
        log.findings.append(Finding("2.3.5", "gap", message, *trace.span_hz))
    return sorted(found, key=lambda seen: -seen.response.line_dbm)[:MAX_SIGNALS]


def _seen_in(operating: PointTraces, trace: RoutedTrace) -> list[Seen]:
    """The signals in a trace, but for the carrier. A notch parts the trace, as it would shape side lobes."""
    usable = operating.usable(trace)
    if trace.pulse and trace.route.shape("notch"):
        tops = trace.pulses.tops(usable, trace.threshold_dbm)
        return [Seen(trace, trace.response(index, top), top) for index, top in tops.items()]
    found = (Seen(trace, trace.response(index), trace.main_lobes.get(index)) for index in trace.peaks)
    return [seen for seen in found if any(bands.holds(each, seen.response.frequency_hz) for each in usable)]


def _without_side_lobes(operating: PointTraces, log: SearchLog, found: Sequence[Seen]) -> list[Seen]:
    """A top at a trace's end may be a side lobe of a stronger signal that lies beyond it."""
    pulse, carrier = operating.tube.pulse, Seen(operating.reference, operating.carrier, operating.top)
    parents = [seen for seen in (carrier, *found) if seen.top and (seen is carrier or seen.top.whole)]
    kept = []
    for seen in found:
        response, parent_hz = seen.response, None
        for parent in parents if pulse and seen.top and not seen.top.whole else ():
            assert pulse and parent.top
            lobe_hz = lobe_width_hz(pulse.width_s, seen.trace.pulses.rbw_hz)
            under_db = parent.top.level_db - parent.top.bound_db(response.frequency_hz, lobe_hz)
            if math.isfinite(under_db) and response.line_dbm <= parent.response.line_dbm - under_db:
                parent_hz = parent.response.frequency_hz
        if parent_hz is None or seen.top is None:
            kept.append(seen)
            continue
        log.rejected.append(_side_lobes(operating, seen.trace, parent_hz, np.array([seen.top.index])))
    return kept


def _side_lobes(operating: PointTraces, trace: RoutedTrace, parent_hz: float, points: np.ndarray) -> Rejected:
    at_hz, levels_db = (
        trace.frequencies_hz[points],
        operating.against_carrier_db(trace, trace.levels_dbm)[points],
    )
    message = say(
        "Side lobes of the signal at {frequency}, in {band}.",
        frequency=hz(parent_hz),
        band=band(float(at_hz.min()), float(at_hz.max())),
    )
    return Rejected(
        float(at_hz[levels_db.argmax()]), float(levels_db.max()), "side-lobe", message, trace.route.name
    )


def _report_side_lobes(operating: PointTraces, log: SearchLog, signals: Sequence[Sequence[Seen]]) -> None:
    """All else that stands over the noise of a pulsed tube's traces, with the main lobe nearest to it."""
    tops = [top for top in (operating.top, *(signal[0].top for signal in signals)) if top]
    middles_hz, widths_hz = np.array([(top.frequency_hz, top.width_hz) for top in tops]).reshape(-1, 2).T
    strongest: dict[int, Rejected] = {}
    for trace in operating.comparable if tops else ():
        points = np.flatnonzero(trace.levels_dbm > trace.threshold_dbm)
        points = points[[trace.calibrated_at(index) for index in points.tolist()]] if len(points) else points
        apart_hz = np.abs(trace.frequencies_hz[points, None] - middles_hz)
        nearest, outside = apart_hz.argmin(axis=1), (apart_hz > widths_hz).all(axis=1)
        for place in np.unique(nearest[outside]).tolist():
            own = _side_lobes(operating, trace, middles_hz[place], points[outside & (nearest == place)])
            strongest[place] = max(strongest.get(place, own), own, key=lambda each: each.level_db or 0.0)
    log.rejected += strongest.values()


def _signals(operating: PointTraces, log: SearchLog) -> list[list[Seen]]:
    """Each signal, as every trace saw it."""
    found = [seen for t in operating.comparable for seen in _strongest(log, t, _seen_in(operating, t))]
    everything = _without_side_lobes(operating, log, found)
    signals: list[list[Seen]] = []
    drift = operating.drift
    # The finest first: a coarse trace shows the stronger of two signals that share one of its points.
    for seen in sorted(everything, key=lambda seen: (round(seen.trace.step_hz), -seen.response.line_dbm)):
        at_hz = seen.response.frequency_hz
        within_hz = seen.response.error_hz + drift * at_hz
        same = [
            signal
            for signal in signals
            if abs(signal[0].response.frequency_hz - at_hz) <= within_hz + signal[0].response.error_hz
            and all(other.trace is not seen.trace for other in signal)
        ]
        if same:
            max(same, key=lambda signal: signal[0].response.line_dbm).append(seen)
        else:
            signals.append([seen])
    return signals


def _why_unread(operating: PointTraces, trace: RoutedTrace, index: int) -> Message:
    values = {
        "file": trace.name,
        "level": db(float(trace.levels_dbm[index]), "dBm"),
        "frequency": hz(float(trace.frequencies_hz[index])),
    }
    if trace.smooths_pulses != operating.reference.smooths_pulses:
        return say(
            "{file} shows {level} at {frequency}, which cannot be compared with the fundamental: "
            "one of them was averaged over the pulses, and the other was not.",
            **values,
        )
    return say(
        "{file} shows {level} at {frequency}, which cannot be compared with the fundamental: "
        "the route's losses are not known there, or the bandwidth differs.",
        **values,
    )


def _report_unread(operating: PointTraces, log: SearchLog, signals: Sequence[Sequence[Seen]]) -> None:
    """Peaks that have no level, and that no other trace accounts for. The weaker ones are told together."""
    read_hz = [seen.response.frequency_hz for signal in signals for seen in signal]
    for trace in operating.traces:
        own_hz = max(operating.exclusion_hz, 2 * trace.step_hz)
        known_hz = np.array([*read_hz, *operating.carriers_hz(trace)])
        unread = {
            index: float(trace.frequencies_hz[index])
            for index in trace.peaks
            if not (trace in operating.comparable and trace.calibrated_at(index))
            and np.all(abs(known_hz - trace.frequencies_hz[index]) > own_hz + operating.drift * known_hz)
        }
        told = [([at_hz], _why_unread(operating, trace, i)) for i, at_hz in [*unread.items()][:MAX_UNREAD]]
        if rest_hz := [*unread.values()][MAX_UNREAD:]:
            where = band(min(rest_hz), max(rest_hz))
            message = say(
                "{file} has {count} more such peaks, in {band}.",
                file=trace.name,
                count=len(rest_hz),
                band=where,
            )
            told.append((rest_hz, message))
        looked = bands.merge(each for other in operating.comparable for each in operating.usable(other))
        unlooked = bands.subtract(operating.required_hz, looked)
        for places_hz, message in told:
            log.rejected.append(Rejected(places_hz[0], None, "out-of-range", message, trace.route.name))
            if any(bands.holds(each, at_hz) for each in unlooked for at_hz in places_hz):
                log.findings.append(Finding("2.3.5", "gap", message, min(places_hz), max(places_hz)))


def find_signals(operating: PointTraces, log: SearchLog) -> list[list[Seen]]:
    """Each signal but the carrier, strongest first. What is set aside goes to the log."""
    signals = _signals(operating, log)
    _report_side_lobes(operating, log, signals)
    _report_unread(operating, log, signals)
    return sorted(signals, key=lambda signal: -max(seen.response.line_dbm for seen in signal))
