"""Every job has a command, the commands agree with each other, and their help is true."""

import inspect
import re
import shlex
from pathlib import Path

import click
import pytest

import xqr
from xqr.accessor import FUNCTIONS
from xqr.cli.help import COMMANDS
from xqr.cli.main import cli

NAMES = cli.list_commands(None)
PAGE = Path(__file__).parents[2] / "docs" / "cli.md"
# Keywords that a command spells differently, or that only Python can express.
ELSEWHERE = {
    "cca": {"x_weights", "y_weights"},
    "least-squares": {"select"},
    "probabilities": {"x"},
    "validate": {"x"},
    "wedge": {"scenarios", "start"},
}


def command(name):
    return cli.get_command(None, name)


def test_every_job_has_a_command_in_a_section_of_the_help_and_of_the_manual(run):
    jobs = {name.replace("_", "-") for name in FUNCTIONS} - {"inverse-transform", "to-cpt"}
    assert set(NAMES) == jobs | {"compile", "demo", "info"}
    assert sorted(" ".join(COMMANDS.values()).split()) == sorted(NAMES)
    listing, manual = run("--help").output, PAGE.read_text()
    assert [n for n in NAMES if f"\n  {n} " not in listing or f"`{n}`" not in manual] == []
    assert xqr.__version__ in run("--version").output


def test_the_list_of_commands_has_the_summary_of_each(run):
    listing = " ".join(run("--help").output.split())
    assert [n for n in NAMES if f"{n} {command(n).get_short_help_str(100)}" not in listing] == []


@pytest.mark.parametrize("name", NAMES)
def test_the_help_explains_every_option_and_its_example_parses(name, run, monkeypatch):
    monkeypatch.setattr("xqr.cli.inputs.expand", lambda _: [])  # its files need not exist
    text = " ".join(run(f"{name} --help").output.split())
    assert all(p.help for p in command(name).params if isinstance(p, click.Option))
    example = re.search(rf"Example: xqr {name} (.*?) Options:", text)[1]
    assert command(name).make_context(name, shlex.split(example)).params


@pytest.mark.parametrize("name", [name for name in NAMES if name.replace("-", "_") in FUNCTIONS])
def test_every_keyword_is_an_option_with_the_same_default(name):
    parameters = inspect.signature(FUNCTIONS[name.replace("-", "_")]).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    given = {p.name: p for p in command(name).params}
    assert set(defaults) - set(given) <= ELSEWHERE.get(name, set())
    switches = [key for key in defaults if key in given and given[key].default is False]
    assert not any(defaults[key] for key in switches)


def test_a_flag_has_one_meaning():
    meanings = {}
    for option in (p for name in NAMES for p in command(name).params):
        for flag in option.opts:
            meanings.setdefault(flag, set()).add(option.name)
    shared = {flag: names for flag, names in meanings.items() if len(names) > 1}
    assert shared == {"--plot": {"plot", "out"}, "-q": {"quantile", "quantiles"}}


def test_the_session_in_the_manual(run, monkeypatch):
    for line in re.findall(r"^    ((?:xqr|cd) .*)", PAGE.read_text(), re.MULTILINE):
        program, words = line.split(" ", 1)
        (run if program == "xqr" else monkeypatch.chdir)(words)
    assert {"map.png", "forecast.png"} <= {path.name for path in Path().iterdir()}
