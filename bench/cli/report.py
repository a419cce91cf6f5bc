"""spurbench report: the protocol of a stored run, in every format."""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli.common import DEFAULT_STORE, Json, Lang, Store, print_json


def command(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run's folder, or its id in the store.")],
    lang: Lang = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="html, pdf, xlsx, csv or junit; repeat it or use commas. Default: all.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Where to write; default: the run's folder.")
    ] = None,
    as_json: Json = False,
    store: Store = DEFAULT_STORE,
) -> None:
    """Write a stored run's protocol as HTML, PDF, XLSX, CSV and JUnit XML."""
    from bench.errors import InputError
    from bench.report.files import FORMATS, own_language, write_protocols
    from bench.store.folder import find_run, load_result

    asked = [name.strip().lower() for given in formats or FORMATS for name in given.split(",")]
    asked = ["junit" if name == "xml" else name for name in asked]
    if unknown := [name for name in asked if name not in (*FORMATS, "all")]:
        raise InputError(f"--format: {unknown[0]!r} is not one of {', '.join(FORMATS)}.")
    folder = find_run(store, run)
    result = load_result(folder)
    language = lang.value if lang else own_language(folder, result)
    paths = write_protocols(
        folder, result, language, [name for name in FORMATS if {name, "all"} & {*asked}], out
    )
    if as_json:
        facts = {"run_id": result.run_id, "verdict": result.verdict, "simulated": result.simulated}
        print_json({**facts, "language": language, "files": paths})
    else:
        typer.echo("\n".join(map(str, paths)))
