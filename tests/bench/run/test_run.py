"""`demo`, `init` and `run` as a user has them."""

import contextlib
import dataclasses
import hashlib
import io
import json
import socket
from pathlib import Path

import numpy as np
import pytest

from bench.run.execute import Recorder
from bench.store.folder import load_result
from bench.store.journal import Journal, read_lines
from benchmarks.trial import Case
from drivers.supplies.scpi import ScpiSupply
from tests.bench.run.files import arguments, run_folder
from tests.procedures.cases import case_of, spur


@pytest.mark.parametrize("example", ["twt", "module", "magnetron", "klystron"])
def test_every_example_passes_with_its_own_scenario(spurbench, tmp_path, example):
    status, result, _ = spurbench("demo", "--example", example, "--store", tmp_path, "--json")
    assert (status, result["verdict"], result["reasons"]) == (0, "pass", [])
    assert (result["simulated"], result["damage"], result["tube_state"]) == (True, [], "off")
    assert result["level_db"] == max(
        each["level_db"] for point in result["points"] for each in point["spurs"]
    )
    assert 0 < result["measuring_time_s"] < result["tube_on_time_s"] < result["total_time_s"]


def test_init_then_a_dry_run_shows_progress_spurs_and_files(spurbench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPURBENCH_STORE", "мои прогоны")
    assert spurbench("init", "lab", "--example", "module")[0] == 0
    line = "run lab/tube.yaml --bench lab/bench.yaml --serial [bold]7 --dry-run --scenario lab/scenario.yaml"
    status, out, err = spurbench(*line.split())
    assert status == 0
    assert "2.3.4 searching | f0 2.4 GHz" in err
    assert " left" in err
    for text in (
        "serial [bold]7",
        "(SIMULATED)",
        "Margin",
        "subharmonic",
        "Verdict: PASS",
        "Files: мои прогоны",
    ):
        assert text in out
    status, _, err = spurbench("init", "lab")
    assert (status, "is there already" in err) == (2, True)


def test_a_run_keeps_everything_in_its_folder(spurbench, tmp_path):
    _, result, _ = spurbench(*arguments(Case.of("module"), tmp_path, "--dry-run", "--json"))
    folder = run_folder(tmp_path, result)
    assert json.loads((folder / "result.json").read_bytes()) == result
    assert (result["format"], result["serial"]) == (1, "0042")
    assert {each["role"] for each in result["inputs"]} == {"tube", "bench", "scenario", "calibration"}
    for each in result["inputs"]:
        assert (folder / each["copy"]).read_bytes() == (tmp_path / each["name"]).read_bytes()
        assert hashlib.sha256((folder / each["copy"]).read_bytes()).hexdigest() == each["sha256"]
    analyzer = result["bench"]["equipment"][0]
    assert (analyzer["model"], analyzer["simulated"]) == ("N9030B", True)
    journal = list(read_lines(folder / "journal.jsonl"))
    traces = [entry for entry in journal if entry["event"] == "trace"]
    assert [len(np.load(folder / entry["file"])) for entry in traces] == [entry["points"] for entry in traces]
    assert sum(entry["event"] == "reading" for entry in journal) == 8
    assert (folder / "protocol.html").is_file()


def test_the_same_seed_gives_the_same_result(spurbench, tmp_path):
    case = Case.of("module")
    del case.tube["frequencies"][1:]
    line = arguments(case, tmp_path, "--dry-run", "--json", "--seed")
    first, again, other = (spurbench(*line, seed)[1] for seed in (5, 5, 6))
    assert (first["points"], first["measuring_time_s"]) == (again["points"], again["measuring_time_s"])
    assert first["level_db"] != other["level_db"]


def test_a_tube_over_its_limit_exits_1(spurbench, tmp_path):
    status, out, _ = spurbench(*arguments(case_of("module", spur("5 GHz", -57)), tmp_path, "--dry-run"))
    assert status == 1
    assert "The spur at 5 GHz is at -57.0 dB, over its limit of -60.0 dB." in out


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"range": ["1 GHz", "19 GHz"]}, "18 GHz – 19 GHz is not covered"),
        ({"sensitivity": "-160 dB"}, "-160.0 dB is required"),
        ({"sensitivity": "-122 dB"}, "With a pass ruled out"),
        ({"line": {"waveguide": "72x34 mm"}}, "built in another line"),
        ({"frequencies": ["20 GHz"]}, "no route from a coupler can measure the fundamental"),
    ],
)
def test_a_bench_that_falls_short_exits_3_and_names_the_gap(spurbench, tmp_path, change, text):
    case = case_of("module")
    case.tube.update(change)
    status, result, _ = spurbench(*arguments(case, tmp_path, "--dry-run", "--json"))
    assert (status, result["verdict"]) == (3, "inconclusive")
    assert any(text in reason for reason in result["reasons"]), result["reasons"]
    assert (run_folder(tmp_path, result) / "protocol.html").is_file()


def test_a_search_longer_than_the_bench_allows_is_not_made(spurbench, tmp_path):
    case = case_of("klystron")
    del case.bench["instruments"]["SA"]["preamplifier"]
    case.bench["detection"] = {"longest_search": "30 s"}
    status, result, _ = spurbench(*arguments(case, tmp_path, "--dry-run", "--json"))
    assert (status, result["measuring_time_s"] < 30) == (3, True)
    assert "longest_search of 30 s" in result["reasons"][0]


def test_an_unreachable_sensitivity_still_fails_a_bad_tube(spurbench, tmp_path):
    case = case_of("module", spur("5 GHz", -55))
    case.tube["sensitivity"] = "-160 dB"
    assert spurbench(*arguments(case, tmp_path, "--dry-run"))[0] == 1


@pytest.mark.parametrize(
    ("conditions", "status", "text"),
    [
        ({"temperature": "38 °C"}, 3, "outside 15–35 °C"),
        ({"shielding": "no"}, 3, "shielding was not confirmed"),
        ({"rf_safety": "no"}, 2, "the tube stays off"),
    ],
)
def test_conditions_out_of_order_cannot_pass(spurbench, tmp_path, conditions, status, text):
    found, out, err = spurbench(*arguments(case_of("module", conditions=conditions), tmp_path, "--dry-run"))
    assert found == status
    assert text in out + err


@pytest.mark.parametrize(("confirmed", "status"), [("Worst  case", 0), ("any", 3)])
def test_a_load_phase_that_the_tube_requires_must_be_confirmed(spurbench, tmp_path, confirmed, status):
    case = case_of("module", conditions={"load_phase": confirmed})
    case.tube["load_phase"] = "worst case"
    assert spurbench(*arguments(case, tmp_path, "--dry-run"))[0] == status


def test_ten_kilovolts_need_the_x_ray_confirmation(spurbench, tmp_path):
    status, _, err = spurbench(
        *arguments(case_of("klystron", conditions={"xray_safety": "no"}), tmp_path, "--dry-run")
    )
    assert (status, "X-ray" in err) == (2, True)


def test_an_overdue_calibration_cannot_pass(spurbench, tmp_path):
    case = case_of("module")
    case.bench["elements"]["DC1"]["due"] = "2020-01-01"
    status, out, err = spurbench(*arguments(case, tmp_path, "--dry-run"))
    assert status == 3
    assert "DC1 was due on 2020-01-01" in out
    assert "DC1 was due on 2020-01-01" in err.partition("2.3.1 calibrating")[0]


def test_a_real_run_with_no_address_is_refused_before_anything_opens(spurbench, tmp_path, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was made"))
    status, _, err = spurbench(*arguments(Case.of("twt"), tmp_path))
    assert status == 2
    assert "bench.yaml:" in err
    assert "instruments.SA.address is empty" in err


class TestRealRun:
    """On addresses where nothing listens: these runs end before they need an instrument, or on the first."""

    @pytest.fixture
    def line(self, tmp_path):
        with contextlib.ExitStack() as sockets:
            case = Case.of("module")
            for entry in case.bench["instruments"].values():
                closed = sockets.enter_context(socket.socket())
                closed.bind(("127.0.0.1", 0))
                entry["address"] = f"TCPIP::127.0.0.1::{closed.getsockname()[1]}::SOCKET"
            yield arguments(case, tmp_path, "--json")

    def test_unattended_it_needs_a_conditions_file(self, spurbench, line):
        status, _, err = spurbench(*line, "--unattended")
        assert (status, "--conditions" in err) == (2, True)

    def test_the_operator_is_asked_and_a_dead_link_aborts(self, spurbench, line, monkeypatch):
        answers = ["night shift", "230", "22,5", "55", "750 мм рт. ст.", "да", "maybe", "y", "yes"]
        monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(answers) + "\n"))
        status, result, err = spurbench(*line)
        assert "That cannot be right" in err
        conditions = result["conditions"]
        assert (conditions["source"], conditions["temperature_c"], conditions["rf_safety"]) == (
            "operator",
            22.5,
            True,
        )
        assert conditions["pressure_pa"] == pytest.approx(100e3, rel=0.001)
        assert (status, result["tube_state"], result["simulated"]) == (4, "never-on", False)
        assert "heater" in result["reasons"][0]
        assert "synthetic calibrations" in " ".join(result["reasons"])


class TestResume:
    @pytest.fixture
    def aborted(self, spurbench, tmp_path, monkeypatch):
        """The anode trips as soon as the first point is measured."""
        case, real, points = Case.of("module"), ScpiSupply.state, []

        def state(self):
            return dataclasses.replace(real(self), tripped=bool(points))

        line = arguments(case, tmp_path, "--dry-run", "--json")
        with monkeypatch.context() as patch:
            patch.setattr(ScpiSupply, "state", state)
            record = Recorder.point
            patch.setattr(Recorder, "point", lambda self, point: points.append(record(self, point)))
            status, result, _ = spurbench(*line, "--method", "null")
        assert (status, len(result["points"]), result["tube_state"]) == (4, 1, "off")
        return line, result

    def test_it_calibrates_again_and_goes_on(self, spurbench, tmp_path, aborted):
        line, first = aborted
        status, result, err = spurbench(*line, "--resume", first["run_id"])
        assert (status, result["method"]) == (0, "null")
        assert result["points"][0] == first["points"][0]
        assert "3.3.1" in err
        assert "f0 2.4 GHz" not in err
        assert [each["run_id"] for each in result["interruptions"]] == [first["run_id"]]
        assert first["run_id"] in (run_folder(tmp_path, result) / "protocol.html").read_text(encoding="utf-8")
        status, _, err = spurbench(*line, "--resume", result["run_id"])
        assert (status, "only an aborted run" in err) == (2, True)

    @pytest.mark.parametrize("name", ["tube.yaml", "calibrations/cable.csv"])
    def test_it_refuses_changed_files(self, spurbench, tmp_path, aborted, name):
        line, first = aborted
        with (tmp_path / name).open("a") as file:
            file.write("\n")
        status, _, err = spurbench(*line, "--resume", first["run_id"])
        assert (status, f"{name} has changed" in err) == (2, True)

    def test_it_refuses_another_tube(self, spurbench, aborted):
        line, first = aborted
        status, _, err = spurbench(*line, "--resume", first["run_id"], "--serial", "43")
        assert (status, "--serial" in err) == (2, True)


def test_a_result_stored_in_format_1_opens():
    result = load_result(Path(__file__).parent / "format-1")
    assert (result.format, result.verdict, result.serial) == (1, "pass", "0042")
    assert [each.kind for each in result.spurs] == ["harmonic"]
    assert result.spurs[0].channels[0].reading.loss_db("coupler") > 29


def test_a_result_of_a_later_format_is_refused(spurbench, tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    status, _, err = spurbench("report", tmp_path)
    assert (status, "format is 2" in err) == (2, True)


def test_a_crash_never_exits_1(tmp_path, monkeypatch, capsys):
    from bench.cli.main import run_command

    monkeypatch.setattr("bench.cli.views.run.prepare", lambda request: 1 / 0)
    assert run_command(["demo", "--store", str(tmp_path)]) == 4
    assert "Traceback" not in capsys.readouterr().err


def test_the_journal_stays_plain_ascii_whatever_it_is_told(tmp_path):
    journal = Journal(tmp_path)
    told = {"name": "Анод \udcff", "power_w": float("inf"), "file": tmp_path, "terms": [{"sigma_db": 1e-7}]}
    for key, value in told.items():
        journal.event(0.0, "note", {key: value})
    journal.close()
    assert (tmp_path / "journal.jsonl").read_bytes().isascii()
    entries = list(read_lines(tmp_path / "journal.jsonl"))
    assert {key: entry[key] for key, entry in zip(told, entries, strict=True)} == told | {
        "file": str(tmp_path)
    }
