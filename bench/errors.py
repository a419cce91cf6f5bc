"""Exit statuses, and the error that bad input raises."""

from pathlib import Path

PASS, FAIL, BAD_INPUT, INCONCLUSIVE, FAULT = range(5)
EXIT_STATUS = {None: PASS, "pass": PASS, "fail": FAIL, "inconclusive": INCONCLUSIVE, "aborted": FAULT}


class InputError(Exception):
    """The user's files or arguments cannot be used. The message says where, what, and what to do."""

    def __init__(self, cause: str, file: Path | str | None = None, line: int | None = None) -> None:
        place = "" if file is None else f"{file}: " if line is None else f"{file}:{line}: "
        super().__init__(place + cause)
        self.cause = cause
        self.file = file
        self.line = line


class Fault(Exception):
    """A command could not do its work, for a reason that the message gives in full."""
