"""Sorts the commands, and each command's options, into the sections of ``--help``."""

import ast
from collections.abc import Mapping
from importlib.resources import files

import click

from xqr.cli import commands

Sections = Mapping[str, str]

COMMANDS: Sections = {
    "Look": "demo info plot",
    "Prepare": "deseasonalize reseasonalize climatology seasonal area-mean pca cca transform",
    "Fit": "trend fit least-squares mos downscale reconstruct outreach",
    "Apply a model": "predict bands simulate probabilities report wedge",
    "Judge": (
        "skill verify extremes validate extrapolation slope-difference compare-downscaling "
        "choose-outreach memory-extent"
    ),
    "Set up": "compile",
}
_OPTIONS: Sections = {
    "Selecting and reading": (
        "target dim period lat lon group stations keep dayfirst decimal mask_fills"
    ),
    "Writing and running": "out plot overwrite threads scheduler",
}


def summary_of(command: str) -> str:
    """Return the first sentence of a command's docstring. To import it would load xarray."""
    name = command.replace("-", "_")
    module = ast.parse(files(commands).joinpath(f"{name}.py").read_bytes())
    functions = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    docstring = ast.get_docstring(functions[name])
    return click.Command(command, help=docstring).get_short_help_str(100)


def write_sections(
    formatter: click.HelpFormatter, rows: Mapping[str, tuple[str, str]], known: Sections, rest: str
) -> None:
    """Write the rows that no section names under the heading `rest`, and then the sections."""
    sections = {title: names.split() for title, names in known.items()}
    others = [name for name in rows if not any(name in names for names in sections.values())]
    for title, names in ({rest: others} | sections).items():
        if found := [rows[name] for name in names if name in rows]:
            with formatter.section(title):
                formatter.write_dl(found)


class Command(click.Command):
    """A command whose own options stand apart from those that all commands have."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the options by section."""
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        records = {str(option.name): option.get_help_record(ctx) for option in options}
        rows = {name: record for name, record in records.items() if record is not None}
        write_sections(formatter, rows, _OPTIONS, "Options")
