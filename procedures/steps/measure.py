"""Clauses 2.3.5, 2.3.6, 3.3.7 and 3.3.8: each candidate on the coupler, or through every channel in turn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from procedures.analysis import lobes
from procedures.analysis.candidates import Candidate
from procedures.analysis.plan_log import SAME_LINE_DB
from procedures.analysis.search_log import SURPLUS_DB, SearchHit, unmeasured
from procedures.control.analyzer import held, protected
from procedures.control.bench import Bench
from procedures.control.following import LOST_DB, ROOM_RBWS, has_room, read_like, with_its_wander
from procedures.control.preselector import centred, near_its_limit
from procedures.control.reading import GOOD_SCATTER_DB
from procedures.control.run import Run
from procedures.messages import Message
from procedures.metrology import detection as det
from procedures.metrology.levels import DB_PER_NEPER
from procedures.metrology.response import Response, journal_entry
from procedures.model import bands
from procedures.model.layout import Setting
from procedures.planning.options import RouteOption
from procedures.planning.plan import Plan
from procedures.planning.segments import moves_s

from .mixer_products import free_of_receiver, may_be_receivers_own
from .nulling import Null
from .search import SearchResult

CLEAR_OF_NOISE_DB = 3.0  # over its held peaks: noise alone does not stand so high
WIDER = 4.0  # pulse power is read again in up to so many times the bandwidth
WIDE_DWELL = 8
COUNTS_DB = 10  # a channel this far under the strongest adds little to a spur
CARRIER_DB = -15.0  # a reading in the carrier's place that is this high on one channel is the carrier


@dataclass
class Measured:
    """A candidate, and what each port read of it."""

    candidate: Candidate
    responses: list[Response] = field(default_factory=list)  # one for each port
    notes: list[Message] = field(default_factory=list)
    made_in_receiver: bool = False  # it fell when attenuation was added
    wide_gain_db: float = 0.0  # pulse power: how much higher it reads in a wider bandwidth
    carrier_gain_db: float | None = None  # how much higher the carrier reads in the one that holds its line

    @property
    def best(self) -> Response | None:
        """The strongest response that stood out of the noise, if any did."""
        return max(
            (each for each in self.responses if each.found), key=lambda each: each.line_dbm, default=None
        )


def _wide_gain_db(bench: Bench, plan: Plan, response: Response) -> float:
    """Pulse powers compare rightly only if the bandwidth is wide for the spur's pulse too."""
    receiver, pulse = response.setting.route.receiver, plan.inputs.tube.pulse
    widest_hz = min(WIDER * response.rbw_hz, response.room_hz / (2 * det.CW_CLEARANCE_RBWS))
    wider = [rbw for rbw in receiver.analyzer.rbws_hz if response.rbw_hz < rbw <= widest_hz]
    if not wider:
        return 0.0
    window = bands.around(response.frequency_hz, response.error_hz + wider[-1] / 2)
    dwell = max(response.dwell, WIDE_DWELL * (1 + 3 * response.intermittent))
    acquisition = held(bench, response.setting, window, wider[-1], pulse, dwell)
    top = acquisition.top()
    noise_dbm = float(acquisition.noise_dbm[top])
    if acquisition.levels_dbm[top] < noise_dbm + acquisition.median_db + CLEAR_OF_NOISE_DB:
        return 0.0
    # The highest of many pulses has the noise's amplitude on top, twice over.
    amplitude = 10 ** (acquisition.levels_dbm[top] / 20) - 2 * 10 ** (noise_dbm / 20)
    added_db = acquisition.setting.attenuator_db - response.setting.attenuator_db
    return max(20 * math.log10(amplitude) + added_db - response.level_dbm - 2 * response.scatter_db, 0.0)


def _like(measured: Measured, seen: SearchHit | None) -> Response:
    """What is known of the candidate, for reading it on a port. `seen` is the search's hit there."""
    candidate = measured.candidate
    known = [hit.response for hit in candidate.hits]
    # What a port shows far under that may be something else, such as another signal's lobes.
    known += [
        each for each in measured.responses if each.found and each.line_dbm > known[0].line_dbm - COUNTS_DB
    ]
    like = max(
        [seen.response] if seen and candidate.room_hz < det.WANDER_HZ else known, key=lambda each: each.at_s
    )
    wide = max(known, key=lambda each: (each.width_hz > 0, each.unsteady, each.line_dbm))
    return replace(
        like,
        rbw_hz=wide.rbw_hz if wide.unsteady else like.rbw_hz,
        width_hz=max(wide.width_hz, like.error_hz * candidate.wanders),
        intermittent=any(each.intermittent for each in known),
        dwell=max(each.dwell for each in known),
        summed=any(each.summed for each in known),
        room_hz=candidate.room_hz,
    )


def _where_now(bench: Bench, like: Response, hit: SearchHit) -> Response:
    """A harmonic has moved with the carrier, if that has been seen since."""
    last = bench.carrier.last
    if not (hit.beside and hit.beside[1] == 0 and last and last.at_s > like.at_s):
        return like
    product = hit.beside[0]
    error_hz = like.frequency_error_hz + product.order * last.frequency_error_hz
    return replace(like, frequency_hz=product.at_hz(last.frequency_hz), at_s=last.at_s, error_hz=error_hz)


def _bound(found: SearchResult, like: Response, setting: Setting, level_db: float) -> Response:
    """An upper bound at this level against the fundamental, for a port that cannot show the candidate."""
    full_dbm = found.log.full_scale_dbm(setting, np.array([like.frequency_hz]), like.rbw_hz)
    return replace(like, setting=setting, level_dbm=float(full_dbm[0]) + level_db, found=False)


def _covered_db(found: SearchResult, setting: Setting, like: Response) -> float:
    """The side lobes on this port where the candidate is; −∞ if they are under the noise."""
    near_db = [
        cover.bounds_db[abs(cover.frequencies_hz - like.frequency_hz) <= like.rbw_hz].max(initial=-np.inf)
        for cover in found.log.covers
        if cover.port == setting.route.sampler_channel and cover.cause == "side-lobes"
    ]
    return float(max(near_db, default=-math.inf)) - lobes.HIDES_DB - 10 * math.log10(setting.route.channels)


def _less_lobes(response: Response, seen: SearchHit) -> Response:
    """A stronger signal's lobes add to a reading: on average, half the power of their tops."""
    share = min(10 ** ((seen.lobes_db - seen.level_db) / 10) / 2, 0.25)
    scatter_db = math.hypot(response.scatter_db, DB_PER_NEPER * share / 2)
    return replace(response, level_dbm=response.level_dbm + 10 * math.log10(1 - share), scatter_db=scatter_db)


def _is_another(found: SearchResult, like: Response, response: Response) -> bool:
    """Whether a reading on a port that showed no such candidate is of a neighbour that the port did show."""
    apart_hz, level_db = abs(response.frequency_hz - like.frequency_hz), found.log.level_db(response)
    return response.found and any(
        abs(hit.response.frequency_hz - response.frequency_hz) < apart_hz / 2
        and abs(hit.level_db - level_db) <= SAME_LINE_DB
        for hit in found.log.on_port(response.setting.route.sampler_channel)
    )


def _is_the_carrier(bench: Bench, found: SearchResult, seen: Response, response: Response) -> bool:
    """Whether the allowance for drift has grown so wide that the reading of a line took in the carrier."""
    last, at_hz = bench.carrier.last, response.frequency_hz
    if not (last and response.found) or found.log.inputs.tube.pulse:
        return False
    nearer = 2 * abs(at_hz - last.frequency_hz) < abs(at_hz - seen.frequency_hz)
    return nearer and found.log.level_db(response) > max(CARRIER_DB, found.log.level_db(seen) + LOST_DB)


def _find_again(
    bench: Bench, found: SearchResult, measured: Measured, setting: Setting, seen: SearchHit | None
) -> Response:
    """Read the candidate on this setting. `seen` is what the search saw on this port."""
    log, best, like = found.log, measured.candidate.hits[0], _like(measured, seen)
    like = _where_now(bench, like, best)
    if not (like.room_hz if log.inputs.tube.pulse else has_room(bench, like)):
        if seen:
            return replace(seen.response, room_hz=like.room_hz)
        unseen_db = log.plan.depth.sensitivity.at(like.frequency_hz) - 2 * SURPLUS_DB
        unseen_db = max(unseen_db, _covered_db(found, setting, like))
        return _bound(found, like, setting, min(unseen_db, best.level_db - COUNTS_DB))
    # A mixer's own product is not there on another route.
    due = seen and (seen.response.setting.route is setting.route or not (seen.beside or log.inputs.silent))
    response = read_like(bench, log.plan, setting, like, seen.response.line_dbm if seen and due else None)
    if seen and _is_the_carrier(bench, found, seen.response, response):
        return seen.response
    if seen is None:
        covered_db = max(_covered_db(found, setting, each) for each in (like, response))
        among_lobes = log.level_db(response) <= covered_db + SAME_LINE_DB
        near_stronger = (
            response.found and like.room_hz < math.inf and log.level_db(response) > best.level_db + LOST_DB
        )
        if among_lobes or near_stronger or _is_another(found, like, response):
            return _bound(found, like, setting, min(log.level_db(response), best.level_db - lobes.HIDES_DB))
    elif (
        due
        and log.may_be_over(seen.response)
        and (
            not response.found
            or response.line_dbm < seen.response.line_dbm - LOST_DB - 3 * response.scatter_db
        )
    ):
        log.findings.append(unmeasured(seen.response.frequency_hz, seen.level_db))
    return response


def _nulled(
    null: Null, found: SearchResult, measured: Measured, response: Response, least: Setting
) -> Response:
    level = null.equalise(response, least, measured.notes)
    # A signal that is wider than the measuring bandwidth is read too low in it.
    tolerance_db = 3 * math.hypot(response.scatter_db, level.scatter_db)
    if (
        level.rbw_hz < response.rbw_hz
        and found.log.may_be_over(response)
        and level.line_dbm < response.line_dbm - SAME_LINE_DB - tolerance_db
    ):
        found.log.findings.append(unmeasured(response.frequency_hz, found.log.level_db(response)))
    return level


def _read_port(
    bench: Bench, found: SearchResult, measured: Measured, option: RouteOption, null: Null | None
) -> Response:
    plan = found.log.plan
    setting = protected(bench, option.setting)
    seen = [
        s
        for s in measured.candidate.hits
        if s.response.setting.route.sampler_channel == setting.route.sampler_channel
    ]
    response = next(
        (
            s.response
            for s in seen
            if s.measured
            and (s.response.setting == setting or (math.isfinite(s.response.room_hz) and s.beside))
        ),
        None,
    )
    # A hit in a wider bandwidth only places a line for the null method, which goes on to read it.
    as_good = response and (
        _steady(response) or response.unsteady or response.rbw_hz > (plan.measuring_rbw_hz or math.inf)
    )
    if response is None or not as_good or (_like(measured, None).unsteady and not response.unsteady):
        response = _find_again(bench, found, measured, setting, seen[0] if seen else None)
    all_channels_db = found.log.level_db(response) + 10 * math.log10(setting.route.channels)
    if not plan.inputs.silent and near_its_limit(plan, response.frequency_hz, all_channels_db):
        response = centred(bench, plan, response)
    _, beside_hz = measured.candidate.hits[0].beside or (None, 0.0)
    if (
        response.found
        and has_room(bench, response)
        and may_be_receivers_own(found, option, response, beside_hz)
    ):
        response, fell = free_of_receiver(bench, plan, response)
        measured.made_in_receiver |= fell
    readable = seen and response.found and response.room_hz and setting.route.receiver.abilities
    if readable and plan.inputs.tube.comparison == "pulse-power":
        measured.wide_gain_db = max(measured.wide_gain_db, _wide_gain_db(bench, plan, response))
    if null is not None:
        response = _nulled(null, found, measured, response, response.setting)
    if seen and not seen[0].beside and _may_cross_an_edge(plan, response):
        response = with_its_wander(bench, plan, response)
    return _less_lobes(response, seen[0]) if seen and response.found else response


def _may_cross_an_edge(plan: Plan, response: Response) -> bool:
    """Whether it is a CW line that could wander into the range, or into a band with another limit, which a
    reading is too brief to show.
    """
    tube, receiver = plan.inputs.tube, response.setting.route.receiver
    if tube.pulse or plan.inputs.silent or receiver.by_hand or not (response.found and receiver.abilities):
        return False
    at_hz = response.frequency_hz
    edges_hz = (edge_hz for rule in tube.limits for edge_hz in rule.band_hz or ())
    outside = not plan.takes_in(bands.around(at_hz, response.error_hz))
    return outside or any(abs(edge_hz - at_hz) <= det.WANDER_HZ for edge_hz in edges_hz)


def _steady(response: Response) -> bool:
    receiver = response.setting.route.receiver
    return response.scatter_db <= GOOD_SCATTER_DB or receiver.by_hand or not receiver.abilities


def _match_bandwidths(bench: Bench, found: SearchResult, results: Sequence[Measured]) -> None:
    """Appendix 1: where a CW spur needed a wider bandwidth, read the carrier in that one too."""
    first, plan = found.carrier, found.log.plan
    if not first or plan.inputs.tube.pulse or first.setting.route.cabling not in (None, bench.path.cabling):
        return
    receiver, carriers = first.setting.route.receiver, plan.inputs.carriers_hz
    room_hz = abs(carriers[-1] - carriers[0]) or math.inf
    for measured in results:
        best, last = measured.best, bench.carrier.last or first
        if not (best and best.unsteady and best.setting.route.receiver is receiver and receiver.abilities):
            continue
        if first.rbw_hz < best.rbw_hz <= room_hz / ROOM_RBWS and not receiver.by_hand:
            like = replace(first, frequency_hz=last.frequency_hz, at_s=last.at_s, room_hz=room_hz)
            narrow = read_like(bench, plan, first.setting, like)
            wide = read_like(
                bench, plan, first.setting, replace(like, rbw_hz=best.rbw_hz, width_hz=best.width_hz or 1.0)
            )
            if narrow.found and wide.found and abs(wide.line_dbm - narrow.line_dbm) <= SAME_LINE_DB:
                measured.carrier_gain_db = wide.line_dbm - narrow.line_dbm


def measure_spurs(
    run: Run,
    found: SearchResult,
    candidates: Sequence[Candidate],
    null: Null | None = None,
    everywhere: bool = False,
) -> list[Measured]:
    """Read each candidate on the coupler, or on every channel of the sampler.

    Route by route, so that each switch moves once; a spur seen on one channel is read on all.

    `everywhere` reads it on every route that can, not only on the one planned for its frequency.
    """
    plan = found.log.plan
    results = [Measured(candidate) for candidate in candidates]
    work: dict[RouteOption, list[Measured]] = {}
    for measured in results:
        at_hz = measured.candidate.hits[0].response.calibrated_hz
        for option in plan.every_option_at(at_hz) if everywhere else plan.options_at(at_hz):
            work.setdefault(option, []).append(measured)

    def effort(option: RouteOption) -> float:
        current: Setting | None = run.bench.path.setting
        return moves_s(current, option.setting) if current else 0

    while work:
        option = min(work, key=effort)
        for measured in work.pop(option):
            response = _read_port(run.bench, found, measured, option, null)
            measured.responses.append(response)
            run.bench.listener.event("reading", **journal_entry(response, run.method))
    _match_bandwidths(run.bench, found, results)
    return results
