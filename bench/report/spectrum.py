"""Page one's picture: all operating frequencies on one axis, in dB relative to the fundamental."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import get_args

from bench.report.language import Words
from bench.report.scene import (
    ACCENT,
    INK,
    MUTED,
    PAPER,
    RULE,
    TONES,
    WIDTH,
    Label,
    Mark,
    Scene,
    Shape,
    box,
    fitted,
    line,
    text_width,
)
from bench.report.terms import scope_of
from bench.store.result import Result, TubeRecord
from procedures.limits import limit_for
from procedures.records import Kind, Point

LEFT, RIGHT, TOP, BOTTOM = 30.0, WIDTH - 6, 26.0, 236.0
COLUMNS = 480
TRACE, MULTIMODE, GAP, LIMIT, REACHED = "#aab4c1", "#eef2f8", "#fbd9b5", TONES["fail"], TONES["pass"]
LIMIT_DASH, REACHED_DASH = (5.0, 2.5), (1.5, 1.5)


@dataclass
class _Plot:
    start_hz: float
    stop_hz: float
    floor_db: float
    top_db: float
    marks: list[Mark] = field(default_factory=list)
    labels: list[Mark] = field(default_factory=list)  # drawn last
    taken: list[tuple[float, float, float]] = field(default_factory=list)  # left, right, baseline

    def x(self, frequency_hz: float) -> float:
        share = (frequency_hz - self.start_hz) / (self.stop_hz - self.start_hz)
        return LEFT + min(max(share, 0.0), 1.0) * (RIGHT - LEFT)

    def y(self, level_db: float) -> float:
        share = (self.top_db - level_db) / (self.top_db - self.floor_db)
        return TOP + min(max(share, 0.0), 1.0) * (BOTTOM - TOP)

    def write(
        self, left: float, y: float, text: str, colour: str, backed: bool = False, force: bool = False
    ) -> bool:
        """Unless forced, only where it hides no other label or marker."""
        width = text_width(text, 6.5)
        left = min(max(left, LEFT + 2), RIGHT - 2 - width)
        near = ((start, right) for start, right, at in self.taken if abs(y - at) < 7.5)
        if not force and any(left < right + 2 and start < left + width + 2 for start, right in near):
            return False
        self.taken.append((left, left + width, y))
        if backed:
            self.marks.append(box(left, y - 6, left + width, y + 1.5, PAPER))
        self.labels.append(Label(left + width / 2, y, text, 6.5, "middle", colour))
        return True


def _frame(result: Result) -> _Plot | None:
    points, tube = result.points, result.tube
    frequencies_hz = [point.frequency_hz for point in points] + [spur.frequency_hz for spur in result.spurs]
    frequencies_hz += [end_hz for point in points for end_hz in point.range_hz or ()]
    frequencies_hz = [each for each in frequencies_hz if math.isfinite(each)]
    if not frequencies_hz:
        return None
    levels_db = [-60.0, *(spur.level_db for spur in result.spurs), result.sensitivity_db or 0.0]
    if tube:
        levels_db += [tube.sensitivity_db, *(rule.limit_db for rule in tube.limits)]
    levels_db = [min(max(each, -200.0), 50.0) for each in levels_db if math.isfinite(each)]
    low_hz, high_hz = min(frequencies_hz), max(frequencies_hz)
    pad_hz = 0.025 * (high_hz - low_hz) or max(0.1 * high_hz, 1.0)
    floor_db, top_db = 10 * math.floor(min(levels_db) / 10 - 1.5), max(*levels_db, 0.0) + 9
    return _Plot(max(low_hz - pad_hz, 0.0), high_hz + pad_hz, floor_db, top_db)


def _axes(plot: _Plot, words: Words) -> None:
    span_ghz = (plot.stop_hz - plot.start_hz) / 1e9
    decade = 10 ** math.floor(math.log10(span_ghz / 12))
    step_ghz = next(decade * times for times in (1, 2, 5, 10, 20) if span_ghz / (decade * times) <= 14)
    decimals = max(0, -math.floor(math.log10(step_ghz) + 1e-9))
    for count in range(math.ceil(plot.start_hz / 1e9 / step_ghz), int(plot.stop_hz / 1e9 / step_ghz) + 1):
        x = plot.x(count * step_ghz * 1e9)
        plot.marks.append(line((x, TOP), (x, BOTTOM + 2), colour=RULE, width=0.3))
        plot.marks.append(Label(x, BOTTOM + 10, words.number(count * step_ghz, decimals), anchor="middle"))
    for level_db in range(int(plot.floor_db), int(plot.top_db) + 1, 10):
        y = plot.y(level_db)
        plot.marks.append(line((LEFT - 2, y), (RIGHT, y), colour=RULE, width=0.3))
        plot.marks.append(Label(LEFT - 4, y + 2.5, words.number(level_db, 0), anchor="end"))
    plot.marks += [
        Label(0, 8, words("Level relative to the fundamental, dB"), colour=MUTED),
        Label(RIGHT, BOTTOM + 20, words("Frequency, GHz"), anchor="end", colour=MUTED),
    ]


def _regions(plot: _Plot, tube: TubeRecord, words: Words) -> None:
    cutoff, edge = plot.x(tube.cutoff_hz), plot.x(tube.single_mode_top_hz)
    plot.marks.append(box(edge, TOP, RIGHT, BOTTOM, MULTIMODE))
    for left, right, name, short, fill in (
        (cutoff, edge, words("single-mode region"), words("single-mode"), "#e3efe6"),
        (edge, RIGHT, words("multimode region"), words("multimode"), "#d9e2f0"),
    ):
        if right - left > 1:
            text = name if text_width(name) < right - left else fitted(short, right - left)
            plot.marks.append(box(left, TOP - 12, right, TOP, fill))
            plot.marks.append(Label((left + right) / 2, TOP - 3.5, text, anchor="middle"))


def _stretches(values: list[float | None]) -> Iterator[list[tuple[float, float]]]:
    """Each unbroken run of columns, as x and value."""
    step = (RIGHT - LEFT) / COLUMNS
    for present, run in groupby(enumerate(values), key=lambda pair: pair[1] is not None):
        if present:
            yield [(LEFT + (index + 0.5) * step, value or 0.0) for index, value in run]


def _raise(plot: _Plot, highest: list[float | None], low_hz: float, high_hz: float, level_db: float) -> None:
    first, last = (int((plot.x(end) - LEFT) / (RIGHT - LEFT) * (COLUMNS - 1)) for end in (low_hz, high_hz))
    for column in range(first, last + 1):
        earlier_db = highest[column]
        if earlier_db is None or level_db > earlier_db:
            highest[column] = level_db


def _traces(plot: _Plot, points: tuple[Point, ...]) -> bool:
    highest: list[float | None] = [None] * COLUMNS
    for spectrum in (point.spectrum for point in points if point.spectrum):
        step_hz = (spectrum.stop_hz - spectrum.start_hz) / max(len(spectrum.levels_db) - 1, 1)
        for index, level_db in enumerate(spectrum.levels_db):
            if level_db is not None and math.isfinite(level_db):
                at_hz = spectrum.start_hz + index * step_hz
                _raise(plot, highest, at_hz - step_hz / 2, at_hz + step_hz / 2, level_db)
    stretches = list(_stretches(highest))
    for stretch in stretches:
        outline = ((stretch[0][0], BOTTOM), *((x, plot.y(db)) for x, db in stretch), (stretch[-1][0], BOTTOM))
        plot.marks.append(Shape(outline, None, TRACE))
    return bool(stretches)


def _sensitivity(plot: _Plot, points: tuple[Point, ...]) -> bool:
    poorest: list[float | None] = [None] * COLUMNS
    for point in points:
        for covered in point.covered:
            if math.isfinite(covered.sensitivity_db):
                _raise(plot, poorest, covered.start_hz, covered.stop_hz, covered.sensitivity_db)
        if not point.covered and point.range_hz and math.isfinite(point.sensitivity_db or math.nan):
            _raise(plot, poorest, *point.range_hz, point.sensitivity_db or 0.0)
    stretches = list(_stretches(poorest))
    for stretch in stretches:
        steps = [list(run) for _, run in groupby(stretch, key=lambda place: place[1])]
        corners = [(x, plot.y(level_db)) for run in steps for x, level_db in (run[0], run[-1])]
        plot.marks.append(line(*corners, colour=REACHED, width=1.1, dash=REACHED_DASH))
    return bool(stretches)


def _limits(plot: _Plot, tube: TubeRecord, words: Words) -> None:
    """Each rule is drawn only where it is the one in force."""
    ends_hz = {
        end for rule in tube.limits for end in rule.band_hz or () if plot.start_hz < end < plot.stop_hz
    }
    edges_hz = sorted({plot.start_hz, plot.stop_hz, *ends_hz})
    for rule in tube.limits:
        kinds: tuple[Kind, ...] = (rule.kind,) if rule.kind else get_args(Kind)
        first, last = LEFT, RIGHT
        if rule.harmonic and tube.frequencies_hz:
            first = plot.x(rule.harmonic * min(tube.frequencies_hz)) - 14
            last = plot.x(rule.harmonic * max(tube.frequencies_hz)) + 14
        spans = [
            (max(plot.x(low_hz), first), min(plot.x(high_hz), last))
            for low_hz, high_hz in pairwise(edges_hz)
            if (not rule.band_hz or rule.band_hz[0] <= (low_hz + high_hz) / 2 <= rule.band_hz[1])
            and rule.limit_db
            in (limit_for(tube.limits, (low_hz + high_hz) / 2, kind, rule.harmonic) for kind in kinds)
        ]
        spans = [(left, right) for left, right in spans if left < right]
        y = plot.y(rule.limit_db)
        plot.marks += [line((a, y), (b, y), colour=LIMIT, width=1, dash=LIMIT_DASH) for a, b in spans]
        text = f"{scope_of(words, rule, len(tube.limits) == 1)}: {words.quantity(f'{rule.limit_db:g} dB')}"
        width = text_width(text, 6.5)
        lefts = (
            x for a, b in reversed(spans) for x in range(int(b - width), int(min(a, b - width)) - 1, -10)
        )
        places = [(left, y + shift) for left in lefts for shift in (-3, 8)]
        if places and not any(
            plot.write(*place, text, LIMIT, backed=True)
            for place in sorted(places, key=lambda place: place[1])
        ):
            plot.write(*places[0], text, LIMIT, backed=True, force=True)


def _marker(x: float, y: float, over: bool) -> Shape:
    """The shape tells them apart on a black-and-white print too."""
    if over:
        return Shape(((x, y - 3.6), (x + 3.4, y + 2.4), (x - 3.4, y + 2.4)), None, LIMIT)
    return Shape(((x, y - 2.8), (x + 2.8, y), (x, y + 2.8), (x - 2.8, y)), None, INK)


def _signals(plot: _Plot, result: Result) -> list[tuple[float, float, str]]:
    """Draws the fundamentals and the spurs, and gives the spurs' labels, the least margin first."""
    carriers = sorted(plot.x(point.frequency_hz) for point in result.points)
    width = 1.4 if len(carriers) < 6 else 0.5
    plot.marks += [line((x, BOTTOM), (x, plot.y(0)), colour=ACCENT, width=width) for x in carriers]
    plot.write((carriers[0] + carriers[-1]) / 2 - 4, plot.y(0) - 3, "f0", ACCENT)
    labels = []
    for index, spur in sorted(enumerate(result.spurs, 1), key=lambda pair: pair[1].margin_db or 0.0):
        if not math.isfinite(spur.level_db + spur.frequency_hz):
            continue
        error_db = spur.error_db if math.isfinite(spur.error_db) else 0.0
        x, y = plot.x(spur.frequency_hz), plot.y(spur.level_db)
        high, low = plot.y(spur.level_db + error_db), plot.y(spur.level_db - error_db)
        over = (spur.margin_db or 0.0) < 0
        bar = ((x - 2, high), (x + 2, high), (x, high), (x, low), (x - 2, low), (x + 2, low))
        plot.marks.append(line((x, BOTTOM), (x, y), colour=MUTED, width=0.3))
        plot.labels += [line(*bar, colour=LIMIT if over else INK, width=0.5), _marker(x, y, over)]
        plot.taken.append((x - 2, x + 2, y + 2.5))
        labels.append((x, min(high, y - 3) - 2.6, str(index)))
    return labels


def _legend(entries: list[tuple[str, str]]) -> tuple[list[Mark], float]:
    marks: list[Mark] = []
    x, y = LEFT, BOTTOM + 31
    for key, text in entries:
        if x + 18 + text_width(text, 6.5) > RIGHT:
            x, y = LEFT, y + 11
        ends = ((x, y - 2.5), (x + 13, y - 2.5))
        samples = {
            "carrier": line(*ends, colour=ACCENT, width=1.4),
            "spur": _marker(x + 9, y - 2.5, over=False),
            "over": _marker(x + 9, y - 2.5, over=True),
            "limit": line(*ends, colour=LIMIT, width=1, dash=LIMIT_DASH),
            "reached": line(*ends, colour=REACHED, width=1.1, dash=REACHED_DASH),
            "trace": box(x, y - 6, x + 13, y + 1, TRACE),
            "gap": box(x, y - 6, x + 13, y + 1, GAP),
        }
        marks += [samples[key], Label(x + 16, y, text, 6.5)]
        x += 25 + text_width(text, 6.5)
    return marks, y + 5


def spectrum_scene(result: Result, words: Words) -> Scene | None:
    plot = _frame(result)
    if plot is None:
        return None
    if result.tube:
        _regions(plot, result.tube, words)
    # An operating frequency that was never measured is not in the picture, and nor is its gap.
    drawn_hz = {None, *(point.nominal_hz for point in result.points)}
    gaps = {
        (plot.x(finding.start_hz), plot.x(finding.stop_hz))
        for finding in result.findings
        if finding.status == "gap"
        and finding.operating_hz in drawn_hz
        and finding.start_hz is not None
        and finding.stop_hz is not None
    }
    plot.marks += [box(left - 0.7, TOP, right + 0.7, BOTTOM, GAP) for left, right in sorted(gaps)]
    _axes(plot, words)
    traced = _traces(plot, result.points)
    reached = _sensitivity(plot, result.points)
    labels = _signals(plot, result)
    if result.tube:
        _limits(plot, result.tube, words)
    for x, y, text in labels:
        plot.write(x - text_width(text, 6.5) / 2, y, text, INK)
    corners = ((LEFT, TOP), (RIGHT, TOP), (RIGHT, BOTTOM), (LEFT, BOTTOM), (LEFT, TOP))
    entries = (
        (True, "carrier", words("fundamental")),
        (bool(labels), "spur", words("spur, its error and number")),
        (any((spur.margin_db or 0.0) < 0 for spur in result.spurs), "over", words("over its limit")),
        (result.tube is not None, "limit", words("limit")),
        (reached, "reached", words("sensitivity reached")),
        (traced, "trace", words("search trace")),
        (bool(gaps), "gap", words("not covered")),
    )
    legend, height = _legend([(key, text) for shown, key, text in entries if shown])
    marks = (*plot.marks, line(*corners, colour=MUTED), *plot.labels, *legend)
    return Scene(words("Spectrum relative to the fundamental"), height, marks)
