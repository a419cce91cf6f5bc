"""The instrument types of appendix 2 of GOST 29179-91, with the figures that it prints for them.

The columns of table 2 have slipped in our scan. Where a cell cannot be tied to its row, it is left out.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from drivers.roles import Role


@dataclass(frozen=True)
class ListedType:
    name: str
    role: Role
    range_ghz: tuple[float, float]
    most_w: float | None = None  # its rating, or the top of its measuring range
    least_w: float | None = None
    bandwidths_khz: tuple[float, ...] = ()
    errors_db: tuple[float, float] | None = None  # CW, pulsed
    maximum_db: float | None = None
    waveguide_mm: tuple[float, float] | None = None


def _receivers() -> Iterator[ListedType]:
    """Table 1."""
    wide = {"25": (0.1, 1.0), "26": (1.0, 2.0), "27": (2.0, 4.0), "28": (4.0, 7.0), "35": (7.0, 10.2)}
    for number, band in wide.items():
        yield ListedType(f"П5-{number}", "analyzer", band, 0.1, 3e-12, (100, 1000, 5000), (4.5, 4.5))
    yield ListedType("П5-34", "analyzer", (6.24, 12.05), 1e-4, 3e-12, (1000, 5000), (2.5, 4.0))
    yield ListedType("П5-13", "analyzer", (12.0, 16.7), 1e-6, 3e-12, (10000,), (1.6, 4.2))
    yield ListedType("П5-14А", "analyzer", (16.6, 25.8), 1e-6, 1e-12, (10000,), (1.6, 4.2))
    yield ListedType("П5-15А", "analyzer", (25.8, 37.5), 1e-6, 1e-12, (10000,), (1.6, 4.2))


def _analyzers() -> Iterator[ListedType]:
    """Table 2. The ratings of С4-27 to С4-40 ran together in one cell. 3-70 kHz is taken by its ends."""
    yield ListedType("С4-27", "analyzer", (0.01, 39.6))
    for number, band in {
        "42": (0.04, 17.0),
        "49": (0.01, 2.0),
        "41": (2.0, 39.6),
        "36": (2.0, 4.0),
        "37": (4.0, 7.5),
        "38": (8.5, 12.2),
        "39": (12.1, 16.6),
        "40": (25.6, 39.6),
    }.items():
        yield ListedType(f"С4-{number}", "analyzer", band, bandwidths_khz=(1.5, 3, 70, 300))
    for number, band in {
        "61": (0.1, 1.5),
        "62": (1.5, 3.4),
        "63": (3.4, 4.8),
        "64": (4.8, 6.15),
        "65": (6.15, 8.7),
        "66": (8.7, 12.3),
        "67": (12.3, 17.44),
        "75": (0.1, 17.44),
    }.items():
        yield ListedType(f"СК4-{number}", "analyzer", band, 1e-4, bandwidths_khz=(0.1, 1, 3, 10))
    yield ListedType("С4-60", "analyzer", (1.5, 37.5), 1e-4, bandwidths_khz=(1, 3, 10, 30, 100, 300))


def _attenuators() -> Iterator[ListedType]:
    """Table 3."""
    for number, walls_mm, band, maximum_db, most_w in (
        ("29", (72, 34), (2.59, 3.94), 80, 3.0),
        ("28", (48, 24), (3.94, 5.64), 60, 2.0),
        ("27", (35, 16), (5.64, 8.24), 50, 1.0),
        ("33А", (23, 10), (8.24, 12.05), 70, 0.75),
        ("34А", (17, 8), (12.05, 17.44), 70, 0.5),
        ("35А", (11, 5.5), (17.44, 25.86), 70, 0.3),
        ("36А", (7.2, 3.4), (25.86, 37.5), 70, 0.3),
    ):
        yield ListedType(
            f"Д3-{number}", "attenuator", band, most_w, maximum_db=maximum_db, waveguide_mm=walls_mm
        )


def _generators() -> Iterator[ListedType]:
    """Table 4."""
    for number, band in {
        "76": (0.4, 1.2),
        "37А": (0.4, 1.2),
        "78": (1.16, 1.79),
        "79": (1.78, 2.56),
        "80": (2.56, 4.0),
        "81": (4.0, 5.6),
        "82": (5.6, 7.5),
        "83": (7.5, 10.5),
        "108": (12.16, 16.61),
        "109": (8.5, 12.16),
        "111": (6.0, 17.85),
        "155": (17.44, 25.95),
        "174": (17.44, 25.95),
        "175": (25.95, 37.5),
        "156": (25.95, 37.5),
    }.items():
        yield ListedType(f"Г4-{number}", "generator", band)


def _meters() -> Iterator[ListedType]:
    """Table 5."""
    for name, band, least_w, most_w in (
        ("МК3-68", (0.001, 1.6), 10, 6000),
        ("М3-56", (0.0, 17.85), 0.01, 20),
        ("М3-90", (0.02, 17.85), 1e-7, 1e-2),
        ("М3-91", (17.44, 25.86), 1e-7, 1e-2),
        ("М3-92", (25.86, 37.5), 1e-7, 1e-2),
        ("М3-70", (2.59, 5.64), 10, 6000),
        ("М3-71", (5.64, 37.5), 10, 1000),
        ("М3-97", (8.24, 37.5), 0.1, 100),
        ("М3-22А", (0.03, 53.6), 1e-4, 1e-2),
    ):
        yield ListedType(name, "power_meter", band, most_w, least_w)


TYPES = (*_receivers(), *_analyzers(), *_attenuators(), *_generators(), *_meters())
# Cyrillic to Latin, by sound or by look, and the scan's Б for 5 and З for 3.
_SAME_SIGNS = str.maketrans("ПСSКДМГАБBЗZ", "PCCKDMGA5533")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).upper().translate(_SAME_SIGNS)


_BY_KEY = {_key(each.name): each for each in TYPES}


def find_type(name: str) -> ListedType | None:
    return _BY_KEY.get(_key(name))
