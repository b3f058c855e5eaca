import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from queueaudit.analytic import METHODS
from queueaudit.cli import main

QUEUE = ["--arrival", "Exponential(rate=2)", "--service", "Exponential(mean=1)", "--servers", "2", "--capacity", "2"]
STUDY = """title = "[bold]A\\u001b[2J"
methods = ["{}"]
metrics = ["mean_wait"]
reference = "exact"
[[scenarios]]
servers = 4
load = 0.6
arrival = "fit(cv=0.5)"
service = "fit(mean=1, cv=3)"
"""


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["queueaudit", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


def test_help_imports_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "queueaudit.cli", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert "simulate" in shown.stdout
    assert "typer" in imported
    assert not imported & {"numba", "pandas", "scipy", "numpy"}


def test_simulate_and_solve_agree_with_erlangs_formula(command):
    loss = json.loads(command("simulate", *QUEUE, "--json", "--seed", "0", "--confidence", "0.999999")[1])["metrics"][
        "p_loss"
    ]
    assert loss["low"] < 0.4 < loss["high"]
    assert json.loads(command("solve", *QUEUE, "--json")[1])["exact"]["p_loss"] == pytest.approx(0.4)
    assert "precision met" in command("simulate", *QUEUE)[1]
    code, table, remarks = command("solve", *QUEUE)
    assert (code, "0.4" in table, "allen-cunneen" in remarks) == (0, True, True)


def test_methods_lists_them_all(command):
    assert [line.split()[0] for line in command("methods")[1].splitlines()[2:]] == list(METHODS)


def test_size_shows_the_boundary_and_both_answers(command):
    code, shown, _ = command("size", *QUEUE[:4], "--max-loss", "0.01", "--method", "myers")
    assert code == 0
    assert all(words in shown for words in ("boundary", "proposed by myers", "confirmed by exact"))


def test_the_starter_study_runs_and_is_never_overwritten(command):
    assert command("init")[0] == 0
    assert command("init")[0] == 2
    assert len(command("scenarios", "study.toml")[1].splitlines()) == 9
    Path("study.toml").write_text("refine = false\n" + Path("study.toml").read_text().replace("0.02", "0.1"))
    code, shown, _ = command("run", "study.toml", "--out", "out", "--jobs", "1")
    assert (code, "8 scenarios" in shown, Path("out/report.html").exists()) == (0, True, True)


def test_check_exits_1_with_a_command_that_reruns_the_fault(command):
    Path("good.toml").write_text(STUDY.format("auto"))
    Path("bad.toml").write_text(STUDY.format("allen-cunneen"))
    assert command("check", "good.toml")[0] == 0
    code, shown, _ = command("check", "bad.toml")
    assert code == 1
    code, shown, _ = command(*shown.partition("rerun: queueaudit ")[2].splitlines()[0].split())
    assert (code, "fail" in shown) == (0, True)


def test_a_title_stays_text(command):
    Path("study.toml").write_text(STUDY.format("auto"))
    assert command("run", "study.toml")[1].startswith("[bold]A\\x1b[2J\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "gone.toml"], "there is no file gone.toml"),
        (["run", "."], "cannot read"),
        (["simulate", *QUEUE[:6]], "unstable"),
        (["simulate", *QUEUE[:7], "1"], "capacity includes those in service"),
        (["simulate", *QUEUE[:5], "2.5"], "servers must be a whole number"),
        (["simulate", *QUEUE, "--metric", "p_los"], "did you mean 'p_loss'"),
        (["solve", *QUEUE, "--method", "exakt"], "did you mean 'exact'"),
        (["solve", *QUEUE, "--method", "kimura"], "kimura gives no answer"),
        (
            ["solve", "--arrival", "Gama(mean=1, cv=1)", *QUEUE[2:]],
            "arrival: unknown distribution 'Gama'; did you mean",
        ),
        (["size", *QUEUE[:4], "--max-loss", "0.01", "--max-response", "0.5"], "no design is feasible"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(command, arguments, message):
    code, shown, complaint = command(*arguments)
    assert (code, shown, complaint.count("\n")) == (2, "", 1)
    assert message in complaint


def test_a_title_that_the_terminal_cannot_encode_is_escaped(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY.format("kingman").replace("[bold]", "待ち"), "utf-8")
    arguments = [sys.executable, "-m", "queueaudit.cli", "run", "s.toml", "--jobs", "1"]
    done = subprocess.run(arguments, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert rb"\u5f85" in done.stdout
