"""Finding the run folders of a store without opening them."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

# bench.store.folder has this name too, but importing it costs a quarter of a listing's second.
RESULT = "result.json"
NOT_RUNS = ("campaigns", "schedule")
_RUN_PARTS = frozenset({"journal.jsonl", "traffic.jsonl", "inputs", "protocol.html"})
_RUN_NAME = re.compile(r"\d{8}-\d{6}-.*-[0-9a-f]{4}")


@dataclass(frozen=True)
class Scan:
    # Folders are relative to the store. A stamp changes whenever the folder's result.json does.
    stamps: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def scan(store: Path) -> Scan:
    """Plain strings, not Paths: with 10,000 folders those would take three times as long."""
    found, root = Scan(), os.fspath(store) + os.sep
    waiting, visited = [""], set[str]()
    while waiting:
        folder = waiting.pop()
        try:
            status = os.stat(f"{root}{folder}{RESULT}")  # noqa: PTH116
        except FileNotFoundError:
            pass
        except OSError as error:
            found.warnings.append(f"{root}{folder}{RESULT}: cannot be read: {error.strerror}. Skipped.")
            continue
        else:
            found.stamps[folder[:-1]] = f"{status.st_mtime_ns} {status.st_size} {status.st_ino}"
            if folder:
                continue
        # A link may lead back up the tree.
        if (real := os.path.realpath(root + folder)) not in visited:
            visited.add(real)
            waiting += _look_inside(root, folder, found.warnings)
    return found


def _look_inside(root: str, folder: str, warnings: list[str]) -> list[str]:
    try:
        with os.scandir(root + folder) as listing:
            entries = list(listing)
        inner = [entry.name for entry in entries if entry.is_dir()]
    except FileNotFoundError:
        return []
    except OSError as error:
        warnings.append(f"{root}{folder}: cannot be read: {error.strerror}. Skipped.")
        return []
    if folder and (_RUN_NAME.fullmatch(Path(folder).name) or any(e.name in _RUN_PARTS for e in entries)):
        warnings.append(
            f"{root}{folder}{RESULT}: is missing. The folder is half copied, or its run never began."
        )
    return [f"{folder}{name}/" for name in inner if folder or name not in NOT_RUNS]
