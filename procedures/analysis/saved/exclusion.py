"""The zone about the carrier that the tube's specification leaves out, for readings and traces alike."""

from procedures.messages import say
from procedures.metrology import proof
from procedures.model import bands
from procedures.model.tube import Tube
from procedures.records import Rejected, Unjudged


def leaves_out(tube: Tube, fundamental_hz: float, frequency_hz: float, error_hz: float) -> bool:
    """Whether a line surely lies in the zone. A pulsed tube's spur that shows there counts all the same."""
    apart_hz = min(abs(frequency_hz - each_hz) for each_hz in tube.carriers_hz(fundamental_hz))
    return not (tube.pulse or tube.drive_off) and apart_hz + error_hz < (tube.exclusion_hz or 0.0)


def rejected(frequency_hz: float, level_db: float, route: str = "") -> Rejected:
    """The entry for a line that the zone leaves out."""
    message = say("It lies in the zone that the tube's specification leaves out.")
    return Rejected(frequency_hz, level_db, "out-of-range", message, route)


def stretches(tube: Tube, fundamental_hz: float) -> list[Unjudged]:
    """The zone about each carrier, if the specification has one."""
    if tube.exclusion_hz is None:
        return []
    zones = (bands.around(at_hz, tube.exclusion_hz) for at_hz in tube.carriers_hz(fundamental_hz))
    return [Unjudged(zone, None, "excluded", proof.reason_for("excluded", 0.0)) for zone in zones]
