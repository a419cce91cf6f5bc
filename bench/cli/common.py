"""Options and output that commands share."""

import json
import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class MethodName(StrEnum):
    ratio = "ratio"
    indicator = "indicator"
    null = "null"


class SearchName(StrEnum):
    adaptive = "adaptive"
    fixed = "fixed"


class Example(StrEnum):
    twt = "twt"
    module = "module"
    magnetron = "magnetron"
    klystron = "klystron"
    manual = "manual"


class Language(StrEnum):
    en = "en"
    ru = "ru"


DEFAULT_STORE = Path("results")

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on standard output.")]
Store = Annotated[
    Path,
    typer.Option("--store", envvar="SPURBENCH_STORE", metavar="DIR", help="The folder that holds the runs."),
]
# Taken by commands that store nothing, so that a script can give every command the same options.
UnusedStore = Annotated[Path | None, typer.Option("--store", hidden=True)]
TubeFile = Annotated[Path, typer.Argument(metavar="TUBE", help="The tube file.", show_default=False)]
BenchFile = Annotated[
    Path, typer.Option("--bench", metavar="FILE", help="The bench file.", show_default=False)
]
MethodOption = Annotated[
    MethodName,
    typer.Option(
        "--method", case_sensitive=False, help="Power ratio (2.3), log indicator (2.3.9) or null (3.3)."
    ),
]
SearchOption = Annotated[
    SearchName, typer.Option("--search", help="A bandwidth for each segment, or one for the whole search.")
]
ExampleOption = Annotated[Example, typer.Option("--example", help="Which example tube and bench.")]
ScenarioFile = Annotated[
    Path | None,
    typer.Option("--scenario", metavar="FILE", help="What the simulated tube emits, and what goes wrong."),
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same simulated result.")]
Regime = Annotated[
    str, typer.Option("--regime", metavar="NAME", help="One of the tube file's regimes.", show_default=False)
]
Station = Annotated[
    str,
    typer.Option("--station", metavar="NAME", help="One of the bench file's stations.", show_default=False),
]
Lang = Annotated[
    Language | None, typer.Option("--lang", help="The protocol's language; default: the bench file's.")
]


def print_json(document: object) -> None:
    """ASCII only, so that no console code page can spoil it."""
    sys.stdout.write(json.dumps(document, indent=1, default=str, allow_nan=False) + "\n")
    sys.stdout.flush()


def typed(*words: object) -> str:
    """A command to copy, quoted for this system's shell."""
    from subprocess import list2cmdline

    return (list2cmdline if sys.platform == "win32" else shlex.join)([str(word) for word in words])
