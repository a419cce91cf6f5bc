"""The English texts that need a Russian entry. `python -m tests.report.catalogue` lists what is amiss."""

import ast
import json
import tomllib
from pathlib import Path

from bench.report import terms
from bench.report.language import CATALOGUES

ROOT = Path(__file__).parents[2]
# Stored as text, and recognised by Words.sentence.
STORED_AS_TEXT = ["waveguide {size}", "coaxial {size}"]


def _called(node):
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None)


def _literals(folders, callers):
    found = []
    for path in sorted(path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        if not any(f"{caller}(" in source for caller in callers):
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and _called(node) in callers and node.args:
                if isinstance(node.args[0], ast.Constant):
                    found.append(node.args[0].value)
                elif getattr(node.func, "id", None) == "say":
                    raise ValueError(f"{path}:{node.lineno}: the template of say() must be a literal")
    return found


def needed():
    """The texts for each catalogue."""
    tables = [table for name, table in vars(terms).items() if name.isupper()]
    own = _literals(["bench/report"], {"words", "self"}) + [
        text for table in tables for text in table.values()
    ]
    own = dict.fromkeys(own + STORED_AS_TEXT)
    said = dict.fromkeys(text for text in _literals(["procedures", "bench"], {"say"}) if text not in own)
    return {"messages.toml": list(said), "protocol.toml": list(own)}


def entries(name):
    return tomllib.loads((CATALOGUES / name).read_text(encoding="utf-8"))


if __name__ == "__main__":
    for name, texts in needed().items():
        present = entries(name)
        print(f"# {name}")
        for text in texts:
            if text not in present:
                print(f'{json.dumps(text, ensure_ascii=False)} = ""')
        for text in present.keys() - set(texts):
            print(f"# no longer used: {text}")
