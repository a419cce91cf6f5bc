"""A supply's own interlock query, answered in each spelling of a number."""

import pytest

from drivers.errors import LinkError
from tests.drivers.script import EMPTY_QUEUE, scpi, scripted

SPELLINGS = pytest.mark.parametrize(
    ("when_open", "reply", "opened"),
    [
        ("+4", "+4", True),
        ("4", "+4.00000E+00", True),
        ("04", "4", True),
        ("open", "OPEN", True),
        ("+4", "+0", False),
        ("4", "40", False),
        ("open", "SHUT", False),
    ],
)


@SPELLINGS
def test_a_scpi_supply(when_open, reply, opened):
    commands = {"interlock": "DOOR?", "interlock_open": when_open}
    supply, script = scripted("scpi-supply", ("*IDN?", "Acme,PS1,17,1.0"), commands=commands)
    state = scpi(":OUTP?;:MEAS:VOLT?;:MEAS:CURR?;:STAT:QUES:COND?;:DOOR?", "0", "0", "0", "0", reply)
    with script.expect(EMPTY_QUEUE, state):
        assert supply.state().interlock_open == opened


def templated(when_open):
    commands = {"set_voltage": "U {v}", "on": "HV 1", "off": "HV 0", "get_output": "HV?", "get_voltage": "U?"}
    commands |= {"interlock": "DOOR?", "interlock_open": when_open}
    return scripted("template", role="supply", commands=commands)


def test_a_blank_reply_is_not_a_closed_interlock():
    supply, script = templated("4")
    attempt = ("HV?", "0"), ("U?", "0"), ("DOOR?", *[""] * 5)
    with script.expect(*attempt * 3), pytest.raises(LinkError, match="interlock"):
        supply.state()


@SPELLINGS
def test_a_templated_supply(when_open, reply, opened):
    supply, script = templated(when_open)
    with script.expect(("HV?", "0"), ("U?", "0"), ("DOOR?", reply)):
        assert supply.state().interlock_open == opened
