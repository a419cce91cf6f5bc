"""From the rows of a readings table to each fundamental and its spurs, complete for a method."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bench.errors import InputError
from bench.readers.instruments.readings import Reading as Row
from bench.readers.instruments.readings import read_journal
from bench.readers.options import SheetOptions
from bench.readers.quantities.numbers import split_number
from bench.readers.tables.sheet import load, open_sheet
from bench.readers.text import quote
from procedures.messages import hz
from procedures.records import Method

SAME_SPUR = 0.002  # channels' frequencies this close are one spur's
# A frequency read by hand is good to its last digit, within these bounds. Two of the larger make clause
# 2.2.7's 0.2 %; any more would lend a harmonic's limit to the parasitic spurs beside it.
MIN_ERROR, MAX_ERROR = 5e-5, 1e-3


@dataclass(frozen=True)
class PointRows:
    """A fundamental and the spurs under it, each as its rows."""

    fundamental: Row
    spurs: tuple[tuple[Row, ...], ...]


@dataclass(frozen=True)
class ReadingsTable:
    sections: tuple[PointRows, ...]
    channels: dict[str, int]  # every channel's label, and its number
    errors_hz: dict[int, float]  # of the frequency, by line
    digits_hz: dict[int, float]  # what its last digit stands for, by line
    channels_stated: bool  # their number was given, and not only taken from the rows
    passed_over: tuple[int, ...]  # lines taken for signatures, subtitles or comments


def read_table(
    path: Path, method: Method, options: SheetOptions, channels: int | None = None
) -> ReadingsTable:
    rows, passed_over = read_journal(path, options)
    needed = _needed(path, method, rows)
    starts = [at for at, row in enumerate(rows) if row.signal == "fundamental"]
    sections = tuple(
        _section(path, method, needed, rows[start:stop])
        for start, stop in itertools.pairwise([*starts, len(rows)])
    )
    by_channel = [section.fundamental for section in sections if section.fundamental.channel]
    for one, other in itertools.pairwise(by_channel):
        if one.channel != other.channel and math.isclose(
            one.frequency_hz, other.frequency_hz, rel_tol=SAME_SPUR
        ):
            cause = (
                "the fundamental is read once, through the coupler or in the line, not channel by channel."
            )
            raise InputError(cause, path, other.line)
    named = _channels(rows)
    if channels is not None:
        if len(named) > channels:
            cause = f"the table has the channels {', '.join(named)}, but --channels says {channels}."
            raise InputError(cause, path)
        first = max(named.values(), default=0) + 1
        named |= {str(number): number for number in range(first, first + channels - len(named))}
    digits_hz = _digits_hz(path, options, rows)
    errors_hz = {
        row.line: min(max(digits_hz[row.line], MIN_ERROR * row.frequency_hz), MAX_ERROR * row.frequency_hz)
        for row in rows
    }
    return ReadingsTable(sections, named, errors_hz, digits_hz, channels is not None, tuple(passed_over))


def _needed(path: Path, method: Method, rows: Sequence[Row]) -> list[str]:
    """The columns that every row must fill. An attenuator that some row states counts in any method."""
    needed = ["coupler_db", "path_db"] if method == "null" else ["reading_db", "coupler_db", "path_db"]
    if method != "ratio" or any(row.attenuator_db for row in rows):
        needed.append("attenuator_db")
    for column in needed:
        if all(getattr(row, column) is None for row in rows):
            cause = f"the {method} method needs the column {_heading(column)}, which is missing or empty."
            raise InputError(cause + _advice(column), path)
    return needed


def _heading(column: str) -> str:
    return quote("reading" if column == "reading_db" else column)


def _advice(column: str) -> str:
    return "" if column == "reading_db" else " Write 0 where there is no such loss."


def _section(path: Path, method: Method, needed: Sequence[str], rows: Sequence[Row]) -> PointRows:
    fundamental = rows[0]
    spurs = [_with_common_coupling(group) for group in _spurs(path, rows[1:])]
    for row in sorted(itertools.chain([fundamental], *spurs), key=lambda row: row.line):
        if cause := _flaw(row, fundamental, needed):
            raise InputError(cause, path, row.line)
    if method == "null":
        # Clause 3.3.7: a response that was not written down is the fundamental's.
        noted_db = fundamental.reading_db or 0.0

        def nulled(row: Row) -> Row:
            return row if row.reading_db is not None else replace(row, reading_db=noted_db, relative=True)

        return PointRows(nulled(fundamental), tuple(tuple(map(nulled, group)) for group in spurs))
    return PointRows(fundamental, tuple(spurs))


def _flaw(row: Row, fundamental: Row, needed: Sequence[str]) -> str | None:
    for column in needed:
        if getattr(row, column) is None:
            common = " One value in another channel of this spur would serve for all (note to 2.4.2)."
            advice = common if row.channel and column == "coupler_db" else _advice(column)
            return f"the cell under {_heading(column)} is empty.{advice}"
    if row is fundamental:
        return None
    if row.frequency_hz == fundamental.frequency_hz:
        return f"this spur has the frequency of its fundamental, on line {fundamental.line}."
    if row.reading_db is not None and fundamental.reading_db is None:
        return f"this spur has a reading, but its fundamental on line {fundamental.line} has none."
    if row.reading_db is not None and row.relative != fundamental.relative:
        return (
            f"of this reading and the fundamental's on line {fundamental.line}, one is a power and the other "
            "is in plain dB, so they cannot be compared. Give both in dBm or watts, or both in dB."
        )
    return None


def _spurs(path: Path, rows: Sequence[Row]) -> list[tuple[Row, ...]]:
    """By frequency, so that the order of the rows does not matter."""
    rows = sorted(rows, key=lambda row: (row.frequency_hz, row.channel or "", row.line))
    for one, other in itertools.pairwise(rows):
        if one.frequency_hz == other.frequency_hz and one.channel in (None, other.channel):
            first, second = sorted((one.line, other.line))
            what = f"channel {quote(one.channel)} of the spur" if one.channel else "the spur"
            advice = "Keep one." if one.channel else "Keep one, or give each row its channel."
            cause = (
                f"{what} at {hz(one.frequency_hz)} is given twice, on lines {first} and {second}. {advice}"
            )
            raise InputError(cause, path, second)
    groups: list[tuple[Row, ...]] = [(row,) for row in rows if row.channel is None]
    groups += _by_channels([row for row in rows if row.channel])
    return sorted(groups, key=lambda group: group[0].frequency_hz)


def _by_channels(rows: Sequence[Row]) -> Iterator[tuple[Row, ...]]:
    """Neighbours join, the closest first, as long as no channel comes twice."""
    start_of, stop_of = list(range(len(rows))), list(range(len(rows)))  # kept right at each group's ends
    for at in sorted(range(len(rows) - 1), key=lambda at: rows[at + 1].frequency_hz - rows[at].frequency_hz):
        start, stop = start_of[at], stop_of[at + 1]
        joined = rows[start : stop + 1]
        close = rows[at + 1].frequency_hz <= rows[at].frequency_hz * (1 + SAME_SPUR)
        if close and len({row.channel for row in joined}) == len(joined):
            stop_of[start], start_of[stop] = stop, start
    start = 0
    while start < len(rows):
        yield tuple(rows[start : stop_of[start] + 1])
        start = stop_of[start] + 1


def _with_common_coupling(rows: tuple[Row, ...]) -> tuple[Row, ...]:
    """Note to 2.4.2. Channels whose values differ have no common one."""
    for column in ("coupler_db", "sigma_coupler_db"):
        stated = {getattr(row, column) for row in rows}
        if len(stated) == 2 and None in stated:
            (common_db,) = stated - {None}
            rows = tuple(replace(row, **{column: common_db}) for row in rows)
    return rows


def _channels(rows: Sequence[Row]) -> dict[str, int]:
    labels = sorted({row.channel for row in rows if row.channel and row.signal == "spur"})
    if all(re.fullmatch(r"[0-9]{1,3}", label) for label in labels):
        # A number that is skipped is a channel that was left out.
        numbers = [int(label) for label in labels]
        return {str(number): number for number in range(min([1, *numbers]), max([0, *numbers]) + 1)}
    return {label: number for number, label in enumerate(labels, 1)}


def _digits_hz(path: Path, options: SheetOptions, rows: Sequence[Row]) -> dict[int, float]:
    """From the cells themselves: 9.400 GHz says more than 9.4 GHz, and the number no longer shows it."""
    frequencies_hz = {row.line: row.frequency_hz for row in rows}
    digits_hz = {}
    for line, cells in open_sheet(path, load(path), options.sheet).rows:
        if frequency_hz := frequencies_hz.get(line):
            mantissa, exponent = f"{frequency_hz:.11e}".split("e")
            digits = _digits(mantissa).rstrip("0")
            typed = [_digits(parts[0]) for cell in cells if (parts := split_number(cell))]
            count = max((len(each) for each in typed if each.rstrip("0") == digits), default=12)
            digits_hz[line] = 10.0 ** (int(exponent) + 1 - count)
    return digits_hz


def _digits(number: str) -> str:
    return re.sub(r"[eE].*|\D", "", number).lstrip("0")
