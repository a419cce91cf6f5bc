"""Turning Ctrl-C and its kin into one exception, and keeping them away from the switch-off."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
)


class Stopped(BaseException):
    """Not an Exception, so that no retry takes it for a fault of the link."""


class Stop:
    def __init__(self) -> None:
        self.signal_name = ""  # the first that came, shielded or not
        self._armed = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.signal_name = self.signal_name or signal.Signals(number).name
        if self._armed:
            self.raise_if_asked()

    def raise_if_asked(self) -> None:
        if self.signal_name:
            self._armed = False
            raise Stopped(self.signal_name)

    def arm(self) -> None:
        """From now until `shield`, a signal interrupts whatever is going on."""
        self._armed = True
        self.raise_if_asked()

    def shield(self) -> None:
        self._armed = False

    @contextmanager
    def installed(self) -> Iterator["Stop"]:
        """Python gives signals to the main thread only; elsewhere its owner sets `signal_name`."""
        own = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
        earlier = {number: signal.signal(number, self._handle) for number in own}
        try:
            yield self
        finally:
            # After a stop the process is on its way out, and more of Ctrl-C must not spoil its report.
            if not self.signal_name:
                for number, handler in earlier.items():
                    signal.signal(number, handler)
