"""How deep a search must go at each frequency: to the limit that holds there, and to the sensitivity."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.roles import Floats
from procedures.model.bands import Band
from procedures.model.tube import Tube
from procedures.records import Kind, LimitRule

from .limits import required_sensitivity_db, rules_for

# An unseen spur of these kinds may lie anywhere. A harmonic lies only on a multiple of the carrier.
FREE_KINDS: tuple[Kind, ...] = ("parasitic", "subharmonic", "intermodulation", "combination")
ON_HARMONIC = 1e-3  # relative: more than a carrier drifts during a search
ON_EDGE_HZ = 1e-3  # a band that ends on a step, to within rounding, takes in nothing beyond it


@dataclass(frozen=True, eq=False)
class Steps:
    """A level that changes in steps. `levels_db[i]` holds from edge i − 1 to edge i."""

    edges_hz: Floats
    levels_db: Floats

    def along(self, frequencies_hz: Floats) -> Floats:
        return np.asarray(self.levels_db[np.searchsorted(self.edges_hz, frequencies_hz)])

    def at_points(self, frequencies_hz: Floats, within: Band) -> Floats:
        """For each point of a trace, the lowest level in the part of the band that it stands for."""
        half_hz = (frequencies_hz[-1] - frequencies_hz[0]) / max(len(frequencies_hz) - 1, 1) / 2
        inside = within[0] + ON_EDGE_HZ, within[1] - ON_EDGE_HZ
        below, above = (self.along((frequencies_hz + side * half_hz).clip(*inside)) for side in (-1, 1))
        return np.minimum(below, above)

    def lowest(self, band_hz: Band) -> float:
        """The lowest level in the band, its ends included."""
        first = np.searchsorted(self.edges_hz, band_hz[0])
        return float(self.levels_db[first : np.searchsorted(self.edges_hz, band_hz[1], "right") + 1].min())

    def at(self, frequency_hz: float) -> float:
        return self.lowest((frequency_hz, frequency_hz))

    def moved(self, change: Callable[[Floats], Floats]) -> "Steps":
        return Steps(self.edges_hz, change(self.levels_db))


@dataclass(frozen=True)
class Depth:
    """The strictest limit that an unseen spur could have, and the sensitivity that is required."""

    limit: Steps
    sensitivity: Steps

    def step_at(self, frequency_hz: float) -> Band:
        """The band about this frequency in which neither changes."""
        edges_hz = np.r_[self.limit.edges_hz, self.sensitivity.edges_hz]
        below = edges_hz < frequency_hz
        return float(edges_hz[below].max(initial=0.0)), float(edges_hz[~below].min(initial=np.inf))


def _steps(edges_hz: Floats, levels_db: Sequence[float]) -> Steps:
    changes = np.flatnonzero(np.diff(levels_db))
    return Steps(edges_hz[changes], np.array(levels_db)[np.r_[0, changes + 1]])


def depth_of(tube: Tube, fundamental_hz: float) -> Depth:
    """The depth that this tube's limits call for, each band by its own."""
    general = [rule for rule in tube.limits if rule.band_hz is None]
    banded = [rule for rule in tube.limits if rule.band_hz]
    spans_hz = np.array([rule.band_hz for rule in banded]).reshape(-1, 2)
    orders = {2, 3} | {rule.harmonic for rule in tube.limits if rule.harmonic}
    windows_hz = [n * fundamental_hz * (1 + side * ON_HARMONIC) for n in orders for side in (-1, 1)]
    edges_hz = np.unique([*spans_hz.ravel(), *windows_hz])
    limits_db, sensitivities_db = [], []
    for low_hz, high_hz in itertools.pairwise([0.0, *edges_hz.tolist(), 2 * edges_hz[-1]]):
        at_hz = (low_hz + high_hz) / 2
        inside = np.flatnonzero((spans_hz[:, 0] <= at_hz) & (at_hz <= spans_hz[:, 1]))
        rules = general + [banded[index] for index in inside]
        own: list[LimitRule] = [rule for kind in FREE_KINDS for rule in rules_for(rules, at_hz, kind)]
        order = round(at_hz / fundamental_hz)
        if order > 1 and abs(at_hz / (order * fundamental_hz) - 1) < ON_HARMONIC:
            own += rules_for(rules, at_hz, "harmonic", order)
        own = own or list(tube.limits)
        limits_db.append(min(rule.limit_db for rule in own))
        sensitivities_db.append(required_sensitivity_db(own, tube.stated_sensitivity_db, tube.decision))
    return Depth(_steps(edges_hz, limits_db), _steps(edges_hz, sensitivities_db))
