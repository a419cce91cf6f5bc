"""Cutting the grids into segments that take least time in all, and putting the segments in order."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.roles import Floats
from procedures.metrology import detection as det
from procedures.metrology.limits import DEFAULT_SENSITIVITY_DB
from procedures.model.bands import Band
from procedures.model.layout import CABLING, Route, Setting
from procedures.model.pace import MOVE_S
from procedures.model.tube import Pulse
from procedures.records import Search

from . import timing
from .grid import PortGrid, unswept_hz
from .options import PlanInputs, RouteOption
from .sensitivity import held_gain_db, stepping_s_per_hz

TRANSFER_S = 0.004  # of a search's trace
HAND_CHANGES_S = (5.0, 10.0)  # a person is not asked for one more reading to save less
QUICK_S_PER_HZ = 2e-9  # what is spent on a stretch that cannot pass anyway
SKIRT_SLACK_DB = 0.5  # given up for speed among the carrier's lobes, where no sensitivity is claimed
FEWEST_REPEATS = 2  # `held_gain_db` counts on more sweeps than one
OVER_THRESHOLD_DB = 9.0  # a pulsed spur at a search's sensitivity, met on its top


@dataclass(frozen=True)
class Segment:
    """A stretch swept on one route in one bandwidth."""

    option: RouteOption
    band_hz: Band
    rbw_hz: float
    sensitivity_db: float  # aimed at, where that is deepest
    time_s: float
    skirt: bool = False  # among a pulsed carrier's lobes
    reduced: bool = False  # it aims at less than is required, because the bench reaches no more
    second: bool = False  # of the second look, which goes only to the limit
    repeats: int = 1  # sweeps held; for pulses, pulses in each bandwidth
    in_view: float = 1.0  # the looks that each repeat gives a spur at its limit

    @property
    def route(self) -> Route:
        return self.option.setting.route


@dataclass(frozen=True)
class States:
    """A grid's choices side by side: each column is one option in one bandwidth."""

    option: np.ndarray
    rbw_hz: Floats
    s_per_hz: Floats
    sensitivity_db: Floats
    swept: np.ndarray  # by an analyzer


def states_of(grid: PortGrid) -> States:
    """Every option and bandwidth that can serve the grid."""
    maps = grid.maps
    counts = [len(each.rbws_hz) for each in maps]
    return States(
        np.repeat(np.arange(len(maps)), counts),
        np.concatenate([each.rbws_hz for each in maps]),
        np.concatenate([each.s_per_hz for each in maps]),
        np.concatenate([each.sensitivity_db for each in maps], axis=1),
        np.repeat([each.option.setting.route.receiver.role == "analyzer" for each in maps], counts),
    )


def least_sweeping_s(grid: PortGrid, states: States) -> float:
    """The time to sweep every cell that can reach the sensitivity, each in its own quickest way, with no
    overhead.
    """
    rates = np.where(states.sensitivity_db <= grid.required_db[:, None], states.s_per_hz, np.inf).min(axis=1)
    return float(np.sum((rates * grid.widths_hz)[np.isfinite(rates) & grid.required]))


def _aims_db(grid: PortGrid, states: States, required_db: Floats, too_long: bool) -> Floats:
    """What is required where it can be had, and elsewhere what a quick search gives."""
    listens = np.isfinite(states.sensitivity_db)
    quickest = np.where(listens, states.s_per_hz, np.inf).min(axis=1, keepdims=True)
    quick = states.s_per_hz <= np.maximum(quickest, QUICK_S_PER_HZ)
    quick_db = np.where(quick, states.sensitivity_db, np.inf).min(axis=1)
    best_db = states.sensitivity_db.min(axis=1)
    usual_db = np.minimum(DEFAULT_SENSITIVITY_DB, grid.limit_db - 10)
    lesser_db = np.maximum(quick_db, np.maximum(usual_db, required_db))
    aims_db = np.where((best_db <= required_db) & (not too_long), required_db, lesser_db)
    return np.where(grid.skirt, np.maximum(best_db + SKIRT_SLACK_DB, required_db), aims_db)


def _changes_s(grid: PortGrid) -> tuple[float, float]:
    """What one more sweep costs, and what it costs on another route, there and back."""
    routes = [each.option.setting.route for each in grid.maps]
    if any(route.receiver.by_hand for route in routes):
        return HAND_CHANGES_S
    sweep_s = max(route.receiver.pace.overhead_s for route in routes)
    # Routes from one port differ in their attenuation, and in the switches that they do not share.
    moving = {
        name for a, b in itertools.pairwise(routes) for name, _ in a.switches.items() ^ b.switches.items()
    }
    moving |= {route.attenuator.name for route in routes if route.attenuator}
    move_s = max((timing.move_s(routes[0], name) for name in moving - {CABLING}), default=MOVE_S)
    return sweep_s + TRANSFER_S, sweep_s + TRANSFER_S + 2 * move_s


def _costs_s(grid: PortGrid, states: States, allowed: np.ndarray) -> Floats:
    # Of bandwidths that are equally quick, the narrowest sees most.
    rates = states.s_per_hz * (1 + 1e-12 * states.rbw_hz)
    return np.where(allowed, grid.widths_hz[:, None] * rates, np.inf)


def _visited(costed: Sequence[tuple[PortGrid, States, Floats]]) -> set[RouteOption]:
    """The options that are needed, or that save more than the moves to them cost. They are gone to anyway."""
    savings_s: dict[RouteOption, float] = defaultdict(float)
    for grid, states, costs_s in costed:
        by_option = np.minimum.reduceat(costs_s, np.flatnonzero(np.diff(states.option, prepend=-1)), axis=1)
        by_option = by_option[np.isfinite(by_option).any(axis=1)]
        ranked = np.sort(np.c_[by_option, np.full(len(by_option), np.inf)], axis=1)
        saved_s = np.bincount(by_option.argmin(axis=1), ranked[:, 1] - ranked[:, 0], len(grid.maps))
        for each, saving in zip(grid.maps, saved_s / _changes_s(grid)[1], strict=True):
            savings_s[each.option] += saving
    return {option for option, saving in savings_s.items() if saving > 1}


def _cheapest_path(costs_s: Floats, option: np.ndarray, sweep_s: float, arriving_s: Floats) -> list[int]:
    """The state for each cell that takes least time in all (Viterbi).

    Each change of state costs a sweep's set-up, and coming to it from another option costs `arriving_s` too.
    """
    firsts = np.flatnonzero(np.diff(option, prepend=-1))
    totals = [costs_s[0] + arriving_s]
    for row in costs_s[1:]:
        before = totals[-1]
        changed = np.minimum(np.minimum.reduceat(before, firsts)[option], before.min() + arriving_s) + sweep_s
        totals.append(row + np.minimum(before, changed))
    path = [int(totals[-1].argmin())]
    for before in reversed(totals[:-1]):
        change_s = np.where(option == option[path[-1]], sweep_s, sweep_s + arriving_s[path[-1]])
        change_s[path[-1]] = 0.0
        path.append(int((before + change_s).argmin()))
    return path[::-1]


def _segments(
    grid: PortGrid,
    states: States,
    costs_s: Floats,
    aims_db: Floats,
    required_db: Floats,
    visited: set[RouteOption],
) -> list[Segment]:
    allowed, (sweep_s, route_s) = np.isfinite(costs_s), _changes_s(grid)
    arriving_s = np.array([0.0 if each.option in visited else route_s - sweep_s for each in grid.maps])
    segments = []
    kinds = zip(np.any(allowed, axis=1), grid.skirt, aims_db > required_db, strict=True)
    for (covered, skirt, reduced), group in itertools.groupby(enumerate(kinds), key=lambda item: item[1]):
        cells = [cell for cell, _ in group]
        if not covered:
            continue
        # Neighbours with the same choices are best swept alike, so they are planned as one.
        firsts = np.flatnonzero(np.r_[True, (allowed[cells[1:]] != allowed[cells[:-1]]).any(axis=1)])
        blocks_s = np.add.reduceat(costs_s[cells], firsts)
        by_block = _cheapest_path(blocks_s, states.option, sweep_s, arriving_s[states.option])
        path = np.repeat(by_block, np.diff([*firsts, len(cells)])).tolist()
        for state, run in itertools.groupby(zip(cells, path, strict=True), key=lambda item: item[1]):
            own = [cell for cell, _ in run]
            band_hz = (float(grid.edges_hz[own[0]]), float(grid.edges_hz[own[-1] + 1]))
            option = grid.maps[states.option[state]].option
            time_s = float(costs_s[own, state].sum()) + timing.overhead_s(option.setting)
            aim_db = float(aims_db[own].max() if reduced else aims_db[own].min())
            segments.append(
                Segment(
                    option=option,
                    band_hz=band_hz,
                    rbw_hz=float(states.rbw_hz[state]),
                    sensitivity_db=aim_db,
                    time_s=time_s,
                    skirt=bool(skirt),
                    reduced=bool(reduced),
                )
            )
    return segments


def _one_bandwidth(
    choices: Sequence[tuple[States, np.ndarray]], pulsed_rbw_hz: float | None
) -> list[np.ndarray]:
    """`--search fixed`: the widest RBW that reaches the sensitivity everywhere, or a pulsed tube's own."""
    fixed_hz = pulsed_rbw_hz or math.inf
    for states, allowed in choices:
        widest_hz = np.where(allowed & states.swept, states.rbw_hz, 0.0).max(axis=1)
        fixed_hz = min(fixed_hz, widest_hz[widest_hz > 0].min(initial=math.inf))
    narrowed = []
    for states, allowed in choices:
        keep = ~states.swept
        for option in np.unique(states.option[states.swept]):
            # An analyzer that lacks this very RBW takes its nearest below.
            own = np.flatnonzero(states.option == option)
            keep[own[max(int(np.searchsorted(states.rbw_hz[own], fixed_hz, side="right")) - 1, 0)]] = True
        kept = allowed & keep
        narrowed.append(np.where(kept.any(axis=1, keepdims=True), kept, allowed))
    return narrowed


def cut_into_segments(
    inputs: PlanInputs,
    served: Sequence[tuple[PortGrid, States]],
    search: Search,
    pulsed_rbw_hz: float | None,
    too_long: bool,
    second: bool = False,
) -> list[Segment]:
    """The segments that search the grids in least time.

    With `too_long`, only as deeply as a quick search goes. The `second` look goes only to the limit.
    """
    required = [
        grid.limit_db + min(held_gain_db(inputs, each.option.setting.route) for each in grid.maps)
        if second
        else grid.required_db
        for grid, _ in served
    ]
    aims = [_aims_db(*pair, own_db, too_long) for pair, own_db in zip(served, required, strict=True)]
    choices = [
        (states, np.isfinite(states.sensitivity_db) & (states.sensitivity_db <= aims_db[:, None]))
        for (_, states), aims_db in zip(served, aims, strict=True)
    ]
    masks = (
        _one_bandwidth(choices, pulsed_rbw_hz) if search == "fixed" else [allowed for _, allowed in choices]
    )
    costed = [(*pair, _costs_s(*pair, allowed)) for pair, allowed in zip(served, masks, strict=True)]
    visited = _visited(costed)
    segments = [
        replace(segment, second=second)
        for each, aims_db, own_db in zip(costed, aims, required, strict=True)
        for segment in _segments(*each, aims_db, own_db, visited)
    ]
    return _across_carriers(inputs, segments)


def timed(segment: Segment, pulse: Pulse | None) -> Segment:
    """The segment with the time that its band, bandwidth and repeats take on an analyzer."""
    span_hz = segment.band_hz[1] - segment.band_hz[0]
    sweep_s = timing.sweep_time_s(segment.option.setting, span_hz, segment.rbw_hz, pulse)
    pace = segment.route.receiver.pace
    stepping_s = span_hz * stepping_s_per_hz(segment.route)
    if stepping_s:  # each step of the filter is held by itself
        stepping_s *= 1 + (segment.repeats - 1) * pace.repeat_s / (
            timing.filter_step_s(segment.route) + pace.overhead_s
        )
    return replace(segment, time_s=segment.repeats * (sweep_s + pace.repeat_s) + stepping_s + pace.overhead_s)


def _across_carriers(inputs: PlanInputs, segments: list[Segment]) -> list[Segment]:
    """One sweep in place of one on each side of a carrier, where that is no slower.

    A pulse's lobes must be seen on both sides at once in any case.
    """
    tube = inputs.tube
    for carrier_hz in inputs.carriers_hz if tube.pulse or tube.exclusion_hz is None else ():
        for option in dict.fromkeys(
            each.option for each in segments if each.route.receiver.abilities and not each.route.filter
        ):
            own = sorted((each for each in segments if each.option == option), key=lambda each: each.band_hz)
            for below, above in itertools.pairwise(own):
                gap = (below.band_hz[1], above.band_hz[0])
                if not gap[0] < carrier_hz < gap[1] or gap[1] - gap[0] > 2.01 * unswept_hz(
                    tube, math.inf if tube.pulse else 0.0
                ):
                    continue
                whole = replace(
                    min(below, above, key=lambda each: each.rbw_hz),
                    band_hz=(below.band_hz[0], above.band_hz[1]),
                    reduced=below.reduced or above.reduced,
                    sensitivity_db=max(below.sensitivity_db, above.sensitivity_db),
                )
                whole = timed(whole, tube.pulse)
                if tube.pulse or whole.time_s <= below.time_s + above.time_s + timing.overhead_s(
                    option.setting
                ):
                    segments = [
                        whole,
                        *(each for each in segments if each is not below and each is not above),
                    ]
    return segments


def pulses_seen(segment: Segment, pulse: Pulse, reached_db: float) -> float:
    """How many pulses show a spur at the segment's aim, for each of its repeats."""
    return det.pulses_in_view(pulse, segment.rbw_hz, segment.sensitivity_db - reached_db + OVER_THRESHOLD_DB)


def repeated(segment: Segment, pulse: Pulse | None, looks: float, in_view: float) -> Segment:
    """The segment, held for long enough that with the first look a spur at its limit gets so many looks.

    A person, or a meter behind a filter, looks once.
    """
    receiver = segment.route.receiver
    if receiver.by_hand or not receiver.abilities:
        return segment
    repeats = max(math.ceil(looks / in_view - 1), FEWEST_REPEATS)
    return timed(replace(segment, repeats=repeats, in_view=in_view), pulse)


def moves_s(before: Setting, after: Setting) -> float:
    """How long the switches, the attenuator and any change of cables take, from one setting to another."""
    route = after.route
    moving = [name for name, at in route.switches.items() if before.route.switches.get(name) != at]
    if before.attenuator_db != after.attenuator_db:
        moving.append(route.attenuator.name if route.attenuator else "")
    return sum(timing.move_s(route, name) for name in moving)


def in_order(segments: Sequence[Segment], inputs: PlanInputs) -> list[Segment]:
    """The segments in the order of sweeping: beside the carrier first, before it drifts; then always the
    route that is quickest to move to.
    """
    groups: dict[RouteOption, list[Segment]] = {}
    for segment in sorted(segments, key=lambda segment: segment.band_hz):
        groups.setdefault(segment.option, []).append(segment)
    at_hz = inputs.fundamental_hz
    nearest = min(
        segments, key=lambda each: max(each.band_hz[0] - at_hz, at_hz - each.band_hz[1]), default=None
    )
    ordered = groups.pop(nearest.option) if nearest else []
    while groups:
        ordered += groups.pop(
            min(groups, key=lambda option: moves_s(ordered[-1].option.setting, option.setting))
        )
    return ordered
