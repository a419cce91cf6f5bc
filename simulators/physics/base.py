"""Units, seeded randomness and the time line that all of the physics shares."""

import heapq
import math
import zlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Sums of floats must not make a wait of exactly the settling time fall short.
TIME_TOLERANCE_S = 1e-9


def linear(level_db: float) -> float:
    return math.pow(10.0, level_db / 10)


def decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-40))


def gain_of(loss_db: Floats) -> Floats:
    return np.exp(loss_db * (-math.log(10) / 10))


def stream(seed: int, *names: object) -> np.random.Generator:
    """Random numbers that depend on the seed and these names alone, not on what else has been drawn."""
    return np.random.default_rng([seed % 2**64, *(zlib.crc32(str(name).encode()) for name in names)])


class Timeline:
    """Simulated time, and what is due to happen in it."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._count = 0

    def after(self, delay_s: float, action: Callable[[], None]) -> None:
        self._count += 1
        heapq.heappush(self._due, (self.now_s + delay_s, self._count, action))

    @property
    def next_s(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def advance_to(self, time_s: float) -> None:
        while self._due and self._due[0][0] <= time_s + TIME_TOLERANCE_S:
            due_s, _, action = heapq.heappop(self._due)
            self.now_s = max(self.now_s, due_s)
            action()
        self.now_s = max(self.now_s, time_s)
