"""Read the table of readings taken by hand, which `spurbench compute` turns into a result."""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from bench.errors import InputError
from bench.readers.limits import HEADER_ROWS
from bench.readers.options import SheetOptions
from bench.readers.quantities.numbers import plain_signs, split_number
from bench.readers.quantities.units import Kind, dbm_offset, unit_scale
from bench.readers.quantities.values import format_frequency, parse_quantity
from bench.readers.tables.columns import HIGHEST_HZ
from bench.readers.tables.decimals import DecimalStyle, find_style
from bench.readers.tables.headings import (
    bare_unit,
    is_date,
    is_number,
    is_unit_of,
    made_date,
    split_heading,
    without_tolerances,
)
from bench.readers.tables.layouts import counts_columns
from bench.readers.tables.sheet import Row, is_comment, load, open_sheet
from bench.readers.tables.table import CONTINUED, FOOTER
from bench.readers.text import fold, quote, suggest

Signal = Literal["fundamental", "spur"]

# Each column, and the Russian headings that mean it.
_HEADINGS = {
    "signal": "сигнал колебание вид_колебания вид_сигнала",
    "frequency": "частота",
    "channel": "канал",
    "reading": "показание показания отсчет",
    "coupler_db": "ответвитель",
    "path_db": "тракт",
    "attenuator_db": "аттенюатор",
    "sigma_reading_db": "ско_показания ско_отсчета",
    "sigma_coupler_db": "ско_ответвителя",
    "sigma_path_db": "ско_тракта",
    "sigma_attenuator_db": "ско_аттенюатора",
    "sigma_gain_db": "ско_усиления",
    "note": "notes comment comments remark remarks примечание комментарий",  # for people; not read
}
COLUMNS = tuple(_HEADINGS)
_RUSSIAN_COLUMNS = [
    next(name for name in more.split() if not name.isascii())
    .replace("_", " ")
    .capitalize()
    .replace("Ско", "СКО")
    for more in _HEADINGS.values()
]
# A journal's own columns, which hold no term of the result.
_BOOKKEEPING = re.compile(
    r"(?:№|#|no?|nr|номер)\.?(?:_?п[/.]?п\.?|_строки|_измерения)?|п/п"
    r"|index|row|date|time|operator|дата|время|оператор"
)
_BY_NAME = {name: key for key, more in _HEADINGS.items() for name in (key.removesuffix("_db"), *more.split())}
_SIGNALS: dict[str, Signal] = {
    **dict.fromkeys(("fundamental", "основное", "основной", "основная", "основное_колебание"), "fundamental"),
    **dict.fromkeys(("spur", "пк", "побочное", "побочное_колебание"), "spur"),
}
_ABSENT = ("", "-", "–", "—", "−")
_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{2,4}|\d\d?:\d\d|\d\d?\W{1,3}[^\W\d]+ \d{4}|\d{1,4}_")
_FREQUENCY_AND_LEVEL = re.compile(r"\d ?[kmgкмг]?(?:hz|гц).{0,40}?\d ?(?:db|дб|.?w|.{0,2}вт)", re.I)
_UNDER = re.compile(r"(?:<=?|≤)\s*")
_NO_OPTIONS = SheetOptions()
_BATCH_ROWS = 10_000


@dataclass(frozen=True, slots=True)
class Reading:
    """One row. An empty cell, or a column that is not there, is None."""

    line: int
    signal: Signal
    frequency_hz: float
    channel: str | None = None
    reading_db: float | None = None  # dBm, or plain dB if `relative`
    relative: bool = False
    coupler_db: float | None = None
    path_db: float | None = None
    attenuator_db: float | None = None
    sigma_reading_db: float | None = None
    sigma_coupler_db: float | None = None
    sigma_path_db: float | None = None
    sigma_attenuator_db: float | None = None
    sigma_gain_db: float | None = None
    upper_bound: bool = False  # nothing showed over the noise, which is the reading


def read_readings(path: Path | str, options: SheetOptions = _NO_OPTIONS) -> list[Reading]:
    """The rows in the file's order. The first is a fundamental."""
    return read_journal(path, options)[0]


def read_journal(path: Path | str, options: SheetOptions = _NO_OPTIONS) -> tuple[list[Reading], list[int]]:
    """The readings, and the lines passed over that a person should look at: any might be meant as one."""
    path = Path(path)
    content = load(path)
    sheet = open_sheet(path, content, options.sheet)
    header_line, columns = _read_header(path, sheet.rows)
    again = open_sheet(path, content, options.sheet)
    style = find_style(_cell_texts(sheet.rows), sheet.delimiter, options.decimal_mark)
    reader = _RowReader(
        columns, style, options.frequency_unit, isinstance(content, str) and content.isupper()
    )
    readings: list[Reading] = []
    unread: InputError | None = None
    passed_over: list[int] = []
    for line, cells in again.rows:
        if line <= header_line or is_comment(cells[0]):
            if sum(map(is_number, cells)) >= 2:  # a frequency and a level
                passed_over.append(line)
        elif not readings and all(bare_unit(cell) or cell in _ABSENT for cell in cells):
            reader.take_units(cells)
        elif len(cells) == 1 and not re.search(r"\d", cells[0]) and fold(cells[0]) not in _SIGNALS:
            passed_over.append(line)  # a subtitle
        elif not reader.is_layout(cells):
            try:
                readings.append(reader.read(line, cells))
            except ValueError as error:
                if not reader.is_signature(cells):
                    raise InputError(str(error), path, line) from None
                unread = unread or InputError(str(error), path, line)
                passed_over.append(line)
                continue
            # Among the readings, a row such as `Канал 2` may change what those under it mean.
            if unread:
                raise unread
    if not readings:
        raise InputError("there are no readings under the headings.", path, header_line)
    if readings[0].signal != "fundamental":
        cause = "this spur has no fundamental above it. Put each fundamental before its spurs."
        raise InputError(cause, path, readings[0].line)
    return readings, passed_over


def _cell_texts(rows: Iterator[Row]) -> Iterator[str]:
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        yield plain_signs("\n".join("\n".join(cells) for _, cells in batch if not is_comment(cells[0])))


def _column_of(heading: str) -> tuple[str | None, str]:
    name, unit = split_heading(heading)
    if _BOOKKEEPING.fullmatch(fold(heading)):
        return "note", ""
    return _BY_NAME.get(fold(name.replace("σ", "sigma ").replace("Σ", "sigma "))), unit


def _read_header(path: Path, rows: Iterator[Row]) -> tuple[int, list[tuple[str | None, str]]]:
    """The header's line, and the key and unit of each column; a column with no heading has no key."""
    for line, cells in itertools.islice(rows, HEADER_ROWS):
        columns = [_column_of(cell) for cell in cells]
        keys = [key for key, _ in columns if key and key != "note"]
        if len(keys) < 2 or (is_comment(cells[0]) and cells[0] != "#"):
            continue
        for cell, (key, _) in zip(cells, columns, strict=True):
            if cell and key is None:
                advice = suggest(
                    cell, _RUSSIAN_COLUMNS if re.search("[а-я№]", cell.lower()) else COLUMNS, "columns"
                )
                raise InputError(f"unknown column {quote(cell)}. {advice}", path, line)
            if key and keys.count(key) > 1:
                raise InputError(f"the column {quote(key)} is given twice. Keep one.", path, line)
        for needed in ("signal", "frequency"):
            if needed not in keys:
                raise InputError(f"the column {quote(needed)} is missing.", path, line)
        return line, columns
    raise InputError(f"no row of headings was found. The columns are {', '.join(COLUMNS)}.", path)


class _RowReader:
    def __init__(
        self,
        columns: list[tuple[str | None, str]],
        style: DecimalStyle,
        frequency_unit: str | None,
        shouted: bool,
    ) -> None:
        self._keys = [key for key, _ in columns]
        self._units = {key: unit for key, unit in columns if key}
        self._units["frequency"] = self._units["frequency"] or frequency_unit or ""
        self._style = style
        self._shouted = shouted  # the whole file is in capitals
        # Losses and deviations repeat from row to row.
        self._value = functools.lru_cache(maxsize=4096)(self._parse)

    def is_layout(self, cells: list[str]) -> bool:
        """Whether a row is the headings again, their numbers, or a form's line left empty."""
        numeric = all(is_number(cell.strip("()")) for cell in cells if cell)
        if (numeric and counts_columns(cells)) or CONTINUED.match(cells[0]):
            return True
        if (
            self._keys[0] == "note"
            and cells[0].rstrip(".").isdigit()
            and all(c in _ABSENT for c in cells[1:])
        ):
            return True
        return not any(map(str.isdigit, "".join(cells))) and [_column_of(c)[0] for c in cells] == self._keys

    def is_signature(self, cells: list[str]) -> bool:
        """Whether a row that cannot be read is text for people, and not a mistyped reading."""
        filled = [cell for cell in cells if cell]
        text = _DATE.sub("", " ".join(filled))
        numbers = {key for key, cell in zip(self._keys, cells, strict=False) if is_number(cell)}
        signal = any(fold(re.split(r"[\s,;:\d]", cell)[0]) in _SIGNALS for cell in filled)
        if signal or {"frequency", "reading"} <= numbers or _FREQUENCY_AND_LEVEL.search(text):
            return False
        if FOOTER.search(filled[0]) or re.search(r"[^\W\d] ?[:=]", filled[0]):
            return True
        return "frequency" not in numbers and len(re.findall(r"\d+(?:[.,]\d+)?", text)) < 2

    def take_units(self, cells: list[str]) -> None:
        self._units |= {
            key: bare_unit(cell)
            for key, cell in zip(self._keys, cells, strict=False)
            if key and bare_unit(cell)
        }

    def read(self, line: int, cells: list[str]) -> Reading:
        values: dict[str, Any] = {}
        for key, cell in itertools.zip_longest(self._keys, cells):
            if cell is None or cell in _ABSENT or key == "note":
                continue
            if key is None:
                raise ValueError(
                    f"{quote(cell)} stands under no heading. "
                    "If commas mark decimals here, part the columns with semicolons."
                )
            try:
                values[key] = self._value(key, cell)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        for needed in ("signal", "frequency"):
            if needed not in values:
                raise ValueError(f"{needed}: the cell is empty.")
        values["reading_db"], values["relative"], values["upper_bound"] = values.pop(
            "reading", (None, False, False)
        )
        if values["upper_bound"] and values["signal"] == "fundamental":
            raise ValueError("reading: an upper bound will not do for the fundamental.")
        return Reading(line, frequency_hz=values.pop("frequency"), **values)

    def _parse(self, key: str, cell: str) -> object:
        if key == "signal":
            if fold(cell) not in _SIGNALS:
                advice = "Correct this row, or begin it with # if it is no reading."
                raise ValueError(f"{quote(cell)} is neither 'fundamental' nor 'spur'. {advice}")
            return _SIGNALS[fold(cell)]
        if key == "channel":
            if not cell.isprintable() or is_unit_of((split_number(cell) or ("", ""))[1], "frequency"):
                raise ValueError(f"{quote(cell)} is not a channel. Has a decimal comma parted the frequency?")
            return re.sub(r"^0*(\d+)(?:[.,]0+)?$", r"\1", cell).upper()
        bound = _UNDER.match(cell) if key == "reading" else None
        cell = cell[bound.end() :] if bound else cell
        if is_date(cell):
            raise ValueError(made_date(cell))
        if without_tolerances(cell) != cell:
            raise ValueError(
                f"{quote(cell)} holds a tolerance. Write the value alone, and its standard deviation "
                "in a column of its own, such as sigma_coupler_db (СКО ответвителя)."
            )
        number, unit = split_number(cell.removeprefix("±") if "sigma" in key else cell) or ("", "")
        if not number:
            raise ValueError(f"{quote(cell)} is not a number.")
        unit = unit or self._units[key]
        if key == "reading":
            return (*self._reading(number, unit), bound is not None)
        if key == "frequency":
            frequency_hz = self._quantity(number, unit, "frequency")
            if not 0 < frequency_hz <= HIGHEST_HZ:
                raise ValueError(f"{format_frequency(frequency_hz)} is out of range.")
            return frequency_hz
        value_db = self._quantity(number, unit or "dB", "decibels")
        if value_db < 0 and key.startswith("sigma"):
            raise ValueError(f"a standard deviation cannot be negative, as {quote(cell)} is.")
        if value_db < 0 and key != "path_db":  # a path may hold an amplifier
            raise ValueError(f"{quote(cell)} is negative. Write a loss as a positive number, not as S21.")
        return value_db

    def _reading(self, number: str, unit: str) -> tuple[float, bool]:
        if not unit:
            raise ValueError(f"{quote(number)} has no unit. Write it like 2 mW, -48 dBm or -12 dB.")
        if self._shouted and unit == "MW":
            raise ValueError("in a file that is all capitals, 'MW' may be milliwatts. Write mW, or use dBm.")
        relative = is_unit_of(unit, "decibels")
        return self._quantity(number, unit, "decibels" if relative else "power"), relative

    def _quantity(self, number: str, unit: str, kind: Kind) -> float:
        small = kind == "decibels" or dbm_offset(unit) is not None or unit_scale(unit, kind) == 1e9
        russian = "," in number and not unit.isascii() and unit[0] not in "µμ"
        mark = self._style.mark_for(number, small=small or russian)
        return parse_quantity(f"{number} {unit}".strip(), kind, mark)
