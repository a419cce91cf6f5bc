"""SCPI: compound messages that end in an error query, and tables of standing settings."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from drivers.base import NUMBER, Driver
from drivers.errors import LinkError, ReadBackError, RefusedError
from drivers.link import brief

KEYSIGHT = r"^(Keysight|Agilent|Hewlett)[^,]*,\s*"
ROHDE = r"^Rohde\s*&\s*Schwarz,\s*"

ERROR_QUERY = ":SYST:ERR?"
_FIELD = re.compile(r'(?:"[^"]*"|[^;"]++)+')
_ERROR = re.compile(r'([+-]?\d{1,9})\s*,\s*".*"')
_NOT_FITTED = re.compile(r"^-(113|114|241)\b|option", re.IGNORECASE)
_QUEUE_DEPTH = 100


class Scpi(Driver):
    _queue_emptied_at = -1  # the line's count of openings
    _left_in_queue = ""

    def ask(self, *commands: str, extra_s: float = 0.0) -> list[str]:
        """Send one message and return a reply for each query in it. Raises the instrument's errors."""
        replies, errors, _ = self.exchange(commands, extra_s)
        self.raise_errors(commands, errors)
        return replies

    def exchange(
        self, commands: Sequence[str], extra_s: float = 0.0, block: bool = False
    ) -> tuple[list[str], list[str], bytes]:
        """The replies, the errors and the binary block. With errors, replies may be missing."""
        if self._queue_emptied_at != self.link.line.openings:
            self._left_in_queue = "; ".join(self.read_errors()[:3])
            self._queue_emptied_at = self.link.line.openings
        message = ";".join((*commands, ERROR_QUERY))
        try:
            if block:
                reply, data = self.link.query_block(message, extra_s)
            else:
                reply, data = self.link.query(message, extra_s), b""
        except LinkError as error:
            # Many instruments drop the rest of a message after a bad command, and so stay silent.
            if self._left_in_queue:
                raise LinkError(
                    self.name, f"{error.cause}. It last reported {self._left_in_queue}"
                ) from error
            raise
        self._left_in_queue = ""
        *replies, last = [field.strip() for field in _FIELD.findall(reply)] or [""]
        if self._is_error(last):
            return replies, [last, *self.read_errors()], data
        if len(replies) != count_queries(commands):
            raise self.unreadable(reply, f"{count_queries(commands)} values")
        return replies, [], data

    def raise_errors(self, commands: Sequence[str], errors: Sequence[str]) -> None:
        if errors:
            sets = [command for command in commands if "?" not in command] or commands
            raise RefusedError(self.name, f"it reports {'; '.join(errors[:3])} after {brief(';'.join(sets))}")

    def read_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _QUEUE_DEPTH and self._is_error(reply := self.link.query(ERROR_QUERY)):
            errors.append(reply)
        return errors

    def _is_error(self, reply: str) -> bool:
        if not (match := _ERROR.fullmatch(reply)):
            raise self.unreadable(reply, "an entry of the error queue")
        return int(match[1]) != 0

    def apply(self, settings: Mapping[str, str], optional: Mapping[str, str] | None = None) -> dict[str, str]:
        """Set a table and read it back. Returns it, with those `optional` settings that are fitted."""
        table = dict(settings)
        self.ask(*(f"{header} {value}" for header, value in settings.items()))
        for header, value in (optional or {}).items():
            self.link.write(f"{header} {value}")
            errors = self.read_errors()
            self.raise_errors([f"{header} {value}"], [e for e in errors if not _NOT_FITTED.search(e)])
            if not errors:
                table[header] = value
        self.confirm_table(table, self.ask(*queries(table)))
        return table

    def confirm_table(self, table: Mapping[str, str], replies: Sequence[str]) -> None:
        for (header, value), reply in zip(table.items(), replies, strict=True):
            if reply != value and _meaning(reply) != _meaning(value):
                raise ReadBackError(self.name, f"{header} was set to {value} but reads {brief(reply)}")


def queries(table: Mapping[str, object]) -> list[str]:
    return [f"{header}?" for header in table]


def count_queries(commands: Sequence[str]) -> int:
    return sum("?" in command for command in commands)


@lru_cache(maxsize=256)
def _meaning(value: str) -> list[float | str]:
    """OFF is 0, `REAL,+32` is `REAL,32`, and a long mnemonic is its short one."""
    words = [word.strip("\"' ") for word in value.upper().split(",")]
    words = [{"OFF": "0", "ON": "1"}.get(word, word) for word in words]
    return [float(w) if re.fullmatch(NUMBER, w) else ":".join(n[:3] for n in w.split(":")) for w in words]
