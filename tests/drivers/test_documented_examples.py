"""The examples of docs/adding-a-driver.md, run as they are printed."""

import re
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from drivers import catalog
from drivers.errors import RefusedError, StateLostError
from drivers.transport import Links
from tests.drivers.script import CountingClock, config_for, scripted
from tests.drivers.stubs import serving

DOCS = Path(__file__).parents[2] / "docs"


def examples(language):
    page = (DOCS / "adding-a-driver.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def entry(name):
    return next(
        found[name] for text in examples("yaml") if name in (found := yaml.safe_load(text)["instruments"])
    )


def test_the_template():
    keys = {key: entry("F1")[key] for key in ("role", "address", "commands")}
    tuner, script = scripted("template", ("ID?", "ACME YF-18"), **keys)
    with script.expect(("FREQ?", "F=2000 MHZ"), ("FREQ 9400.500", "OK"), ("FREQ?", "F=9400.5 MHZ")):
        tuner.tune(9400.5e6)


@pytest.mark.parametrize("as_file", [True, False])
def test_the_class(as_file, tmp_path, monkeypatch):
    replies = {"WHO": "ACME,WGS-4,17,1.0", "WHERE": "AT A"}

    def answer(message):
        if message.startswith("GO "):
            replies["WHERE"] = f"AT {message[3:]}"
        return f"{replies.get(message, 'DONE')}\r\n".encode()

    file, name = entry("S1")["driver"].split(":")
    (tmp_path / file).write_text(examples("python")[0], encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    driver = f"{tmp_path / file if as_file else Path(file).stem}:{name}"
    with serving(answer) as address, closing(Links()) as links:
        config = config_for(driver, role="switch", address=address, options=entry("S1")["options"])
        switch = catalog.create(config, links, CountingClock())
        assert switch.open().serial == "17"
        switch.select(2)
        assert (replies["WHERE"], switch.clock.waits) == ("AT B", [0.25])
        with pytest.raises(RefusedError):
            switch.select(3)
        replies["WHERE"] = "AT A"
        with pytest.raises(StateLostError):
            switch.verify()
        assert replies["WHERE"] == "AT B"


def test_every_family_has_its_sources_listed():
    sources = (DOCS / "instruments.md").read_text(encoding="utf-8").split("## What the commands rest on")[1]
    assert set(re.findall(r"^\| `([\w-]+)` \|", sources, re.MULTILINE)) == set(
        filter(catalog.role_of, catalog.NAMES)
    )
