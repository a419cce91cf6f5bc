"""The clock of a real bench."""

import time


class RealClock:
    """Bench seconds, which pass `speed` times faster than real ones."""

    def __init__(self, speed: float = 1.0) -> None:
        if not 0 < speed < float("inf"):
            raise ValueError(f"the clock's speed must be above 0, not {speed}")
        self.speed = speed
        # On Windows, monotonic() moves in 16 ms ticks: as long as a whole filter step.
        self._start = time.perf_counter()

    def now(self) -> float:
        return (time.perf_counter() - self._start) * self.speed

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds / self.speed)
