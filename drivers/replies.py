"""Matching a reply with the text that the bench file gives for it."""

import re

from drivers.base import NUMBER


def says(reply: str, expected: str) -> bool:
    """Equal but for letter case and a plus sign. `0` also stands for `0,"No error"`."""
    reply, expected = (text.strip().lstrip("+").casefold() for text in (reply, expected))
    return expected in (reply, reply.split(",")[0].strip())


def says_open(reply: str, when_open: str) -> bool:
    """Any other reply counts as a closed interlock, so a number matches however it is written."""
    numbers = [float(text) for text in (reply, when_open) if re.fullmatch(NUMBER, text.strip())]
    return says(reply, when_open) or (len(numbers) == 2 and numbers[0] == numbers[1])
