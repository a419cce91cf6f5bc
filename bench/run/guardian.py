"""The guard process. It listens to the controller's pipe, and acts when that closes or falls silent."""

import contextlib
import datetime as dt
import json
import os
import queue
import signal
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyvisa  # noqa: F401  (loaded now, so that switching off does not wait for it)

from bench.run.guard import GRACE_S, READY, RELEASE
from bench.run.signals import STOP_SIGNALS
from drivers import catalog
from drivers.clock import RealClock
from drivers.config import InstrumentConfig
from drivers.transport import Links
from procedures.energise import switch_off
from procedures.tube import SupplyStep

KEEP_TRYING_S = 600.0
PAUSE_S = 2.0


def _log(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"{dt.datetime.now().astimezone():%Y-%m-%d %H:%M:%S} {text}", file=sys.stderr, flush=True)


def _await_trouble() -> str | None:
    """Gives "gone", "hung", or None when the controller has confirmed the tube off itself."""
    lines: queue.Queue[bytes] = queue.Queue()

    def listen() -> None:
        for line in iter(sys.stdin.buffer.readline, b""):
            lines.put(line)
        lines.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    patience_s = GRACE_S
    while True:
        try:
            line = lines.get(timeout=patience_s)
        except queue.Empty:
            return "hung"
        if line == RELEASE:
            return None
        if not line.endswith(b"\n"):
            return "gone"
        patience_s = float(line)


def _config(fields: dict[str, Any]) -> InstrumentConfig:
    config = InstrumentConfig(**fields)
    return replace(
        config,
        range_hz=config.range_hz and (config.range_hz[0], config.range_hz[1]),
        sections=tuple(config.sections),
    )


def _record(folder: Path, trouble: str, unconfirmed: list[str]) -> None:
    from bench.run.ending import record_rescue

    try:
        record_rescue(folder, trouble, unconfirmed)
    except Exception as error:
        _log(f"The result could not be updated: {error}")


def main() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    order = json.loads(sys.stdin.buffer.readline())
    clock = RealClock(order["speed"] or 1.0)
    links = Links()
    drivers: dict[str, Any] = {
        fields["name"]: catalog.create(_config(fields), links, clock) for fields in order["configs"]
    }
    steps = [SupplyStep(**fields) for fields in order["steps"]]
    sys.stdout.buffer.write(READY)
    sys.stdout.buffer.flush()
    trouble = _await_trouble()
    if trouble is None:
        return
    if trouble == "hung":
        # It must not wake up and switch on, and it may be holding a serial port.
        with contextlib.suppress(OSError):
            os.kill(order["controller"], getattr(signal, "SIGKILL", signal.SIGTERM))
    # A simulated bench that has gone will not come back.
    until = time.monotonic() + (KEEP_TRYING_S if order["speed"] is None else 0.0)
    recorded = None
    while True:
        unconfirmed = switch_off(
            steps,
            drivers,
            [drivers[name] for name in order["generators"]],
            lambda step: clock.sleep(step.cool_down_s),
        )
        by_hand = [f"{name}: it is switched by hand" for name in order["by_hand"]]
        if recorded != bool(unconfirmed):
            recorded = bool(unconfirmed)
            state = (
                f"NOT CONFIRMED OFF: {'; '.join(unconfirmed + by_hand)}"
                if unconfirmed or by_hand
                else "confirmed off"
            )
            _log(f"The controller is {trouble}. The tube is {state}.")
            _record(Path(order["folder"]), trouble, unconfirmed + by_hand)
        if not unconfirmed or time.monotonic() > until:
            return
        time.sleep(PAUSE_S)


if __name__ == "__main__":
    main()
    sys.stderr.flush()
    os._exit(0)  # the listening thread may be holding standard input
