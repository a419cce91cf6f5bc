"""The protocol as one HTML file that needs nothing else."""

from pathlib import Path

from bench.report.language import Words
from bench.report.pages import environment
from bench.store.folder import write_atomically
from bench.store.result import Result


def write_html(folder: Path, result: Result, language: str) -> Path:
    path = folder / "protocol.html"
    page = environment(Words(language)).get_template("protocol.html").render(result=result)
    write_atomically(path, page.encode())
    return path
