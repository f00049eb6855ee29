"""What every command has in common: help, exit codes, and which stream gets what."""

import os
import pty
import subprocess
import sys

import pytest
import typer

import epitide
from epitide.cli import output
from epitide.cli.main import COMMANDS, main

EPITIDE = [sys.executable, "-m", "epitide"]
SIMULATE = ["simulate", "sir", "--days", 5, "--population", 100, "--init", "I=1"]


def test_version(cli):
    assert cli("--version").stdout == f"epitide {epitide.__version__}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_and_a_function(cli, command):
    outcome = cli(command, "--help")
    assert outcome.code == 0
    assert f"epitide {command}" in outcome.stdout
    assert hasattr(epitide, command)


def imports_of(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    ended = subprocess.run(command, capture_output=True, text=True)
    return {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}, ended.stdout


def test_help_imports_nothing_heavy():
    imported, page = imports_of("-m", "epitide", "--help")
    assert "typer" in imported
    imported -= imports_of("-c", "import typer")[0]  # older releases always import Rich
    assert not imported & {"numpy", "pandas", "numba", "pydantic", "altair", "pyarrow", "rich"}
    assert all(command in page for command in COMMANDS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["trak"], "track" if hasattr(typer.Typer(), "suggest_commands") else "trak"),
        (["track", "cases.csv"], "--model"),
        (["track", "cases.csv", "--model", "sir", "--jobs", 0], "--jobs"),
        (["track", "[bold]absent[/].csv", "--model", "sir"], "[bold]absent[/].csv"),
        ([*SIMULATE, "--set", "r0"], "NAME=VALUE"),
        ([*SIMULATE, "--set", "r0=2,5"], "'2,5' is not a number"),
        ([*SIMULATE, "--set", "r0=2", "--set", "r0=3"], "'r0' twice"),
    ],
)
def test_a_users_error_exits_with_2(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def raising(error):
    def simulate(*arguments, **keywords):
        raise error

    return simulate


def test_ctrl_c_exits_with_130(cli, monkeypatch):
    monkeypatch.setattr("epitide.api.simulate.simulate", raising(KeyboardInterrupt()))
    outcome = cli(*SIMULATE)
    assert outcome.code == 130
    assert "Interrupted" in outcome.stderr


def test_a_crash_is_not_mistaken_for_failed_regions(monkeypatch, capsys):
    monkeypatch.setattr("epitide.api.simulate.simulate", raising(KeyError("oops")))
    with pytest.raises(SystemExit) as ended:
        main([str(word) for word in SIMULATE])
    assert ended.value.code == 70
    assert "KeyError: 'oops'" in capsys.readouterr().err


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run([*EPITIDE, "--version"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_users_text_cannot_style_or_control_the_terminal(capsys):
    output.table(["region", "rt"], [["[red]a[/red]\x1b[2J", 1.23456], ["東京", 12345.6]])
    assert capsys.readouterr().out.splitlines() == [
        "region                   rt",
        r"[red]a[/red]\x1b[2J   1.235",
        "東京                 12,346",
    ]


@pytest.mark.parametrize("quiet", [False, True])
def test_a_terminal_shows_progress_unless_quiet(monkeypatch, quiet):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    with os.fdopen(terminal, "w", encoding="utf-8") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        if progress := output.start(quiet=quiet):
            progress("Tracking [x]", 3, 7)
        output.stop()
        print("end", file=stderr, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert (b"Tracking [x]" in shown and b"3/7" in shown) != quiet
