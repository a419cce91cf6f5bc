"""A receiver's response, and the reading that the formulas make of it."""

import math
from dataclasses import dataclass
from functools import cached_property

from procedures.model.layout import Setting
from procedures.records import Method, Quantity, Reading, Term

from .hardware import directivity_sigma_db

BOUND_SIGMA_DB = 3.0  # the truth lies anywhere under an upper bound
LINEAR_SLACK_DB = 3.0  # a carrier planned right at the top of the linear range may read this much over
# Planning figures: a preselector 45 MHz wide that is off by 9 MHz rms, and twice a usual stated accuracy.
UNCENTRED_SIGMA_DB = 0.9
UNALIGNED_SIGMA_DB = 0.5
STEADY_DB = 1.0  # a fundamental that changes by more has left its regime
TOLERANCE_SIGMAS = 4  # a sound bench is stopped by chance less than once in 10,000 comparisons
MISMATCH_DB = 1.0  # what no stated σ covers: mismatch, and the tube's own unsteadiness


@dataclass(frozen=True)
class Response:
    """What a receiver showed of one signal, on one setting, at one time."""

    setting: Setting
    frequency_hz: float
    level_dbm: float  # at the receiver's input; the upper bound if nothing was found
    error_hz: float  # how well this receiver would find it again
    rbw_hz: float
    at_s: float
    scatter_db: float = 0.0  # σ that noise adds
    found: bool = True
    uncentred: bool = False  # through an analyzer's preselector that was not centred on it
    unaligned: bool = False  # while the analyzer asked to be aligned
    width_hz: float = 0.0  # of a line that is wide or wanders, or of a pulse's main lobe that is
    intermittent: bool = False  # it comes and goes, and this is its level when it is there
    room_hz: float = math.inf  # to the nearest stronger signal, which a reading must keep clear of
    dwell: int = 0  # pulses in each bandwidth that it took to see it, where that is more than usual
    summed: bool = False  # CW: it was read as a hump, since no bandwidth holds it

    @property
    def unsteady(self) -> bool:
        """Whether one quick sweep in the measuring bandwidth would read it wrongly."""
        return bool(self.width_hz or self.intermittent)

    @property
    def calibrated_hz(self) -> float:
        """The frequency at which its losses are taken.

        A line on the very edge of a table may read a little beyond it.
        """
        low_hz, high_hz = self.setting.route.usable_hz
        return min(max(self.frequency_hz, low_hz), high_hz)

    @cached_property
    def line_dbm(self) -> float:
        """Its level referred to the tube's output line."""
        return self.level_dbm + self.setting.attenuator_db + self.setting.route.loss_db(self.calibrated_hz)

    @property
    def frequency_error_hz(self) -> float:
        """The error of its frequency, that of the receiver's time base included."""
        return self.error_hz + self.frequency_hz * self.setting.route.receiver.frequency_error


def journal_entry(response: Response, method: Method) -> dict[str, object]:
    """The response's reading, as the fields of an event in the journal."""
    reading = reading_of(response, method)
    return {**vars(reading), "terms": [vars(term) for term in reading.terms]}


def reading_of(response: Response, method: Method) -> Reading:
    """The response as the formulas take it: a level, and a term for each loss and error on its route.

    The analyzer's own attenuator is not a term: its readings are corrected for it already.
    """
    setting, at_hz = response.setting, response.calibrated_hz
    route, receiver = setting.route, setting.route.receiver
    # The power-ratio formulas know only a power reading, a coupler and a path.
    gain: Quantity = "reading" if method == "ratio" else "gain"
    attenuation: Quantity = "path" if method == "ratio" else "attenuator"
    port = route.port.name if route.channel is None else f"{route.port.name}/{route.channel}"
    terms = [
        Term("reading", receiver.name, 0.0, receiver.sigma_db),
        Term(gain, f"{receiver.name} (f)", 0.0, receiver.sigma_gain_db),
        Term(gain, receiver.label, 0.0, receiver.sigma_preamplifier_db),
        Term(gain, f"{receiver.name} (YIG)", 0.0, UNCENTRED_SIGMA_DB * response.uncentred),
        Term(gain, f"{receiver.name} (°C)", 0.0, UNALIGNED_SIGMA_DB * response.unaligned),
        Term("reading", "", 0.0, response.scatter_db if response.found else BOUND_SIGMA_DB),
        Term("coupler", port, route.port.loss_db.at(at_hz), route.port.sigma_db.at(at_hz)),
        Term("coupler", f"{port} (D)", 0.0, directivity_sigma_db(route.port, at_hz)),
    ]
    for element in route.through:
        loss_db, sigma_db = element.loss_db.at(at_hz), element.sigma_db.at(at_hz)
        if element is route.attenuator:
            source = f"{element.name} = {setting.attenuator_db:g} dB"
            terms += [
                Term("path", element.name, loss_db, 0.0),
                Term(attenuation, source, setting.attenuator_db, sigma_db),
            ]
        else:
            terms.append(Term("path", element.name, loss_db, sigma_db))
    assert all(math.isfinite(term.loss_db + term.sigma_db) for term in terms)
    return Reading(
        frequency_hz=response.frequency_hz,
        reading_db=response.level_dbm,
        terms=tuple(term for term in terms if term.loss_db or term.sigma_db),
        channel=route.channel,
        route=route.name,
        receiver=receiver.name,
        rbw_hz=response.rbw_hz or None,
        upper_bound=not response.found,
    )


def tolerance_db(*responses: Response) -> float:
    """The largest difference between these responses that calibration errors can explain."""
    sigmas = [
        s for r in responses for s in r.setting.route.sigmas_db((r.calibrated_hz, r.calibrated_hz)).values()
    ]
    sigmas += [UNCENTRED_SIGMA_DB for each in responses if each.uncentred]
    return MISMATCH_DB + TOLERANCE_SIGMAS * math.hypot(*sigmas)
