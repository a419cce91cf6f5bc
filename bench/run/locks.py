"""One run for each instrument. The operating system holds the locks, so they die with their owner."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from bench.errors import Fault
from drivers.address import canonical_address
from drivers.config import InstrumentConfig


class Busy(Fault):
    """Another process is using an instrument."""


def lock_folder() -> Path:
    """The same for every user and service on the computer, whatever their TEMP says."""
    shared = Path(os.environ.get("PROGRAMDATA", "") if os.name == "nt" else "/tmp")
    parent = shared if shared.is_absolute() and shared.is_dir() else Path(tempfile.gettempdir())
    folder = Path(os.environ.get("SPURBENCH_LOCKS") or parent / "spurbench-locks")
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError):
        folder.chmod(0o777)
    return folder


@contextlib.contextmanager
def locked(configs: Iterable[InstrumentConfig], kind: str = "lock", wait_s: float = 0.0) -> Iterator[None]:
    """Each `kind` is a set of locks of its own."""
    folder = lock_folder()
    names = {canonical_address(config.address): config.name for config in configs if config.address.strip()}
    with contextlib.ExitStack() as stack:
        for key, name in sorted(names.items()):
            lock = FileLock(
                folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.{kind}", timeout=wait_s, mode=0o666
            )
            try:
                stack.enter_context(lock)
            except Timeout:
                raise Busy(
                    f"{name} ({key}) is in use by another spurbench process. Wait for it, or stop it."
                ) from None
        yield
