"""Which traces to analyse, and how each was taken: from the command line, or from a YAML list."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from bench.errors import InputError
from bench.readers.options import Ordinal, TraceOptions
from bench.readers.text import beside
from bench.readers.yaml.fields import Decibels, Duration, Flag, Frequency, Text, VersionedModel
from bench.readers.yaml.file import load_yaml


class TraceSettings(TraceOptions):
    """What a saved trace does not say of itself."""

    route: Text | None = None
    channel: Ordinal | None = None
    attenuator: Annotated[Decibels, Field(ge=0)] | None = None
    operating: Frequency | None = None
    rbw: Annotated[Frequency, Field(gt=0)] | None = None
    detector: Literal["peak", "sample", "rms", "average"] | None = None
    sweep_time: Annotated[Duration, Field(gt=0)] | None = None


class _Listed(TraceSettings):
    file: Text
    tube_off: Flag = False


class _ListFile(TraceSettings, VersionedModel):
    traces: list[_Listed] = Field(min_length=1)


@dataclass(frozen=True)
class ListedTrace:
    path: Path
    name: str  # as the user wrote it
    settings: TraceSettings
    listed_at: tuple[Path, int | None] | None = None
    tube_off: bool = False  # it shows the ambient signals

    def error(self, cause: str) -> InputError:
        if self.listed_at:
            return InputError(f"{self.name}: {cause}", *self.listed_at)
        return InputError(cause, self.path)


@dataclass(frozen=True)
class TraceList:
    entries: tuple[ListedTrace, ...]
    file: Path | None


def _over(below: TraceSettings, above: TraceSettings) -> TraceSettings:
    given = {key: value for key in TraceSettings.model_fields if (value := getattr(above, key)) is not None}
    return below.model_copy(update=given)


def entries(paths: list[Path], listed: Path | None, flags: TraceSettings) -> TraceList:
    """A trace's own settings come before the list's, and the list's before the command line's."""
    names = [path.name for path in paths]
    found = [
        ListedTrace(path, path.name if names.count(path.name) == 1 else str(path), flags) for path in paths
    ]
    if listed:
        loaded = load_yaml(listed, _ListFile)
        for index, each in enumerate(loaded.value.traces):
            path = beside(listed, each.file)
            settings = _over(_over(flags, loaded.value), each)
            listed_at = (listed, loaded.line("traces", index))
            found.append(ListedTrace(path, each.file, settings, listed_at, each.tube_off))
    if not found:
        raise InputError("no trace is given. Name the files, or a list of them with --list.")
    seen = set()
    for entry in found:
        key = (entry.path.resolve(), entry.settings.sheet, entry.settings.trace)
        if key in seen:
            raise entry.error("this trace is given twice. Each route and channel needs a trace of its own.")
        seen.add(key)
    return TraceList(tuple(found), listed)
