"""An operator's share of the traffic record, and its replay.

`{"operator": "asked"}` holds a request. A `wait` follows for each look at the supplies while the
person was busy, and then the `answer`, or `failed`; neither, if the run was stopped there.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from drivers.errors import InstrumentError
from drivers.link import Event
from drivers.manual.requests import Answer, Request
from drivers.traffic import ReplayError

OPERATOR = "operator"


def as_event(request: Request) -> Event:
    question = request.question
    return {
        "steps": [[step.instrument, step.action, step.value, step.upper] for step in request.steps],
        "question": question and [question.instrument, question.kind],
    }


def alike(one: object, other: object) -> bool:
    """Two JSON values, but for the last digits, which differ between computers."""
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(alike, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(alike(one[key], other[key]) for key in one)
    if isinstance(one, float | int) and isinstance(other, float | int):
        return math.isclose(one, other, rel_tol=1e-12, abs_tol=1e-6)
    return one == other


@dataclass
class _Exchange:
    request: Event
    waits: int = 0
    outcome: Event | None = None


class RecordedOperator:
    """Gives the answers of a record again, and asks nobody."""

    def __init__(self, events: Iterable[Event]) -> None:
        self._exchanges: deque[_Exchange] = deque()
        for event in events:
            fields = dict(event)
            what = fields.pop(OPERATOR)
            if what == "asked":
                self._exchanges.append(_Exchange(fields))
            elif not self._exchanges:
                raise ReplayError("the record has an operator's answer to no request")
            elif what == "wait":
                self._exchanges[-1].waits += 1
            else:
                self._exchanges[-1].outcome = fields

    def attend(self, request: Request, watch: Callable[[], None]) -> Answer:
        asked = as_event(request)
        if not self._exchanges or not alike(asked, self._exchanges[0].request):
            recorded = f"has {self._exchanges[0].request}" if self._exchanges else "has ended"
            raise ReplayError(f"the run asks the operator for {asked}, but the record {recorded}")
        exchange = self._exchanges.popleft()
        for _ in range(exchange.waits):
            watch()
        if exchange.outcome is None:
            raise ReplayError(f"the record has no answer to {asked}")
        if "cause" in exchange.outcome:
            raise InstrumentError(exchange.outcome["instrument"], exchange.outcome["cause"])
        peaks = tuple((at_hz, level_dbm) for at_hz, level_dbm in exchange.outcome.pop("peaks", ()))
        return Answer(**exchange.outcome, peaks=peaks)
