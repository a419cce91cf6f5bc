"""What `compute`, `analyze` and `inspect` share of their options. Light, like the commands that import it."""

from pathlib import Path
from typing import Annotated

import typer


def option(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Serial = Annotated[str, option("--serial", "S", "The tube's serial number.")]
Customer = Annotated[str, option("--customer", "NAME", "For the protocol.")]
Conditions = Annotated[Path | None, option("--conditions", "FILE", "The climate and the confirmations.")]
Sheet = Annotated[str | None, option("--sheet", "NAME", "A workbook's sheet.")]
Decimal = Annotated[str | None, option("--decimal", "point|comma", "The decimal mark.")]
FrequencyUnit = Annotated[
    str | None, option("--frequency-unit", "UNIT", "Hz, kHz, MHz or GHz, if the file names none.")
]
