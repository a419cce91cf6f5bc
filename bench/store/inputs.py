"""A run's input files: their checksums, and the copies kept in its folder."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bench.errors import InputError
from bench.store.result import InputFile

INPUTS = "inputs"


@dataclass(frozen=True)
class Source:
    """A file as it was when it was read, whatever happens to it later."""

    record: InputFile
    content: bytes
    file_name: str


def source(role: str, name: str, path: Path) -> Source:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", path) from None
    return Source(InputFile(role, name, hashlib.sha256(content).hexdigest()), content, path.name)


def keep(folder: Path, sources: Sequence[Source]) -> tuple[InputFile, ...]:
    (folder / INPUTS).mkdir(exist_ok=True)
    records = []
    taken: set[str] = set()
    for number, each in enumerate(sources, 1):
        name = each.file_name if each.file_name.casefold() not in taken else f"{number}-{each.file_name}"
        taken.add(name.casefold())
        (folder / INPUTS / name).write_bytes(each.content)
        records.append(replace(each.record, copy=f"{INPUTS}/{name}"))
    return tuple(records)
