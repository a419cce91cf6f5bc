"""Reading the listed traces, and placing each on its route and at its operating frequency."""

import math
from collections import defaultdict
from collections.abc import Mapping

from bench.offline.listing import ListedTrace
from bench.readers.instruments.traces import read_trace
from bench.readers.options import setting
from bench.readers.text import fold, quote, suggest
from procedures.analysis.saved.carrier import PointTraces, find_carriers
from procedures.analysis.saved.trace import RoutedTrace
from procedures.messages import band, hz
from procedures.model import bands
from procedures.model.bands import Band
from procedures.model.layout import Layout, Route, Setting
from procedures.model.tube import Pulse, Tube, nominal_of


def _family(route: Route) -> str:
    """The name in the bench file, which stands for all of a sampler's channels."""
    return route.name.removesuffix(f"/{route.channel}")


def _route(entry: ListedTrace, span_hz: Band, layout: Layout) -> tuple[Route, bool]:
    """The route, and whether it is only the plainest of several that fit."""
    name, channel = entry.settings.route, entry.settings.channel
    routes = [route for route in layout.routes if route.receiver.role == "analyzer"]
    if not routes:
        raise entry.error("no route of this bench leads to an analyzer.")
    if name is not None:
        families = list(dict.fromkeys(map(_family, routes)))
        routes = [route for route in routes if name in (route.name, _family(route))]
        if not routes:
            raise entry.error(
                f"no route {quote(name)} leads to an analyzer. {suggest(name, families, 'routes')}"
            )
    if channel is not None:
        routes = [route for route in routes if route.channel == channel]
        if not routes:
            raise entry.error(f"{f'route {quote(name)}' if name else 'this bench'} has no channel {channel}.")
    if name is not None and len(routes) > 1:
        raise entry.error(f"route {quote(name)} has {len(routes)} channels. Give {setting('channel', '1')}.")
    fitting = [route for route in routes if bands.overlap(route.usable_hz, span_hz)] or routes
    if len(fitting) == 1:
        return fitting[0], False
    plain = [route for route in fitting if route.filter is None and route.channel == channel]
    if len(plain) == 1:
        return plain[0], True
    names = ", ".join(dict.fromkeys(map(_family, fitting)))
    advice = f"Give {setting('route', 'NAME')}, and for a sampler {setting('channel', '1')}."
    raise entry.error(f"a trace of {band(*span_hz)} may have come by any of the routes {names}. {advice}")


def load_trace(entry: ListedTrace, layout: Layout, pulse: Pulse | None) -> RoutedTrace:
    """Read a trace's file, and complete it with what the user says of how it was taken."""
    settings = entry.settings
    saved = read_trace(entry.path, settings)
    if len(saved.frequencies_hz) < 3:
        raise entry.error("a trace of fewer than three points shows neither a signal nor its noise.")
    if settings.rbw and saved.rbw_hz and not math.isclose(settings.rbw, saved.rbw_hz, rel_tol=0.01):
        raise entry.error(
            f"the file gives its bandwidth as {hz(saved.rbw_hz)}, but 'rbw' says {hz(settings.rbw)}."
        )
    route, assumed = _route(entry, (float(saved.frequencies_hz[0]), float(saved.frequencies_hz[-1])), layout)
    attenuator_db = settings.attenuator or 0.0
    steps = route.attenuator.steps if route.attenuator else None
    if attenuator_db > (steps.maximum_db if steps else 0.0):
        has = f"at most {steps.maximum_db:g} dB on its attenuator" if steps else "no attenuator"
        raise entry.error(
            f"'attenuator' is {attenuator_db:g} dB, but route {route.name} has {has}. "
            "The analyzer's own attenuation is already allowed for in its levels."
        )
    detector = saved.detector or settings.detector
    return RoutedTrace(
        name=entry.name,
        frequencies_hz=saved.frequencies_hz,
        levels_dbm=saved.levels_dbm(),
        setting=Setting(route, attenuator_db, saved.attenuation_db or 0.0),
        pulse=None if entry.tube_off else pulse,
        rbw_hz=saved.rbw_hz or settings.rbw,
        detector=detector and fold(detector),
        # The user's figure comes first: a file states one sweep's time, though it may hold many.
        sweep_time_s=settings.sweep_time or saved.sweep_time_s,
        route_assumed=assumed,
        attenuator_assumed=route.attenuator is not None and settings.attenuator is None,
        input_db_known=saved.attenuation_db is not None,
        offset_db=saved.offset_db,
        transducer=bool(saved.transducer),
        hides_signals=saved.hides_signals,
        notes=saved.notes,
        vbw_hz=saved.vbw_hz,
        averaged=saved.averaged,
    )


def _stated_hz(tube: Tube, entry: ListedTrace) -> float | None:
    stated_hz = entry.settings.operating
    if stated_hz is not None and nominal_of(tube, stated_hz) is None:
        listed = ", ".join(map(hz, tube.frequencies_hz))
        raise entry.error(f"'operating' is {hz(stated_hz)}, but the tube works at {listed}.")
    return None if stated_hz is None else nominal_of(tube, stated_hz)


def by_operating(
    tube: Tube, traces: Mapping[RoutedTrace, ListedTrace]
) -> tuple[list[PointTraces], list[RoutedTrace]]:
    """Each operating frequency whose fundamental was found, and the traces that have none."""
    carriers = find_carriers(tube, list(traces))
    surveys = [trace for trace, entry in traces.items() if entry.tube_off]
    for survey in (each for each in surveys if each in carriers):
        at_hz = carriers[survey][1].frequency_hz
        raise traces[survey].error(f"it has 'tube_off', but shows the fundamental at {hz(at_hz)}.")
    traces = {trace: entry for trace, entry in traces.items() if not entry.tube_off}
    stated = {trace: _stated_hz(tube, entry) for trace, entry in traces.items()}
    known_hz = {pair[0] for pair in carriers.values()} | set(filter(None, stated.values()))
    groups: dict[float | None, list[RoutedTrace]] = defaultdict(list)
    for trace in traces:
        own_hz = carriers[trace][0] if trace in carriers else None
        if own_hz and stated[trace] not in (None, own_hz):
            raise traces[trace].error(f"its fundamental is at {hz(own_hz)}, not where 'operating' says.")
        nominal_hz = own_hz or stated[trace]
        if nominal_hz is None and len(known_hz) > 1:
            raise traces[trace].error(
                "this trace does not show at which operating frequency it was taken. "
                f"Give {setting('operating', hz(min(known_hz)))}."
            )
        groups[nominal_hz or min(known_hz, default=None)].append(trace)
    found = []
    for at_hz in tube.frequencies_hz:
        if shown := {trace: carriers[trace][1] for trace in groups[at_hz] if trace in carriers}:
            found.append(PointTraces(tube, at_hz, groups.pop(at_hz), shown, surveys))
    return found, [trace for group in groups.values() for trace in group]
