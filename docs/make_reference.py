"""Writes reference.md from the declarations of the commands, the settings and the public names."""

import argparse
import ast
import inspect
from itertools import pairwise
from pathlib import Path

import wtsim
from wtsim.cli.main import build_parser
from wtsim.declaring import declared
from wtsim.errors import flag

SETTINGS = declared(wtsim.Experiment) | declared(wtsim.MemoryExperiment)
WITH_FIELDS = ("Step", "Action", "Controller", "Decision", "Decoder")
INTERNAL = {"repeats", "has_forecast", "searched"}
OPENING = """# Reference

`python docs/make_reference.py` writes this page from the source. It lists the [settings](#settings), the
[commands](#commands), the [Python names](#python-names) and [what a controller sees and does](#fields)."""


def table(headings, rows):
    def line(cells):
        return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"

    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def settings():
    yield "## Settings"
    yield "In Python and in sweep and policy files, a setting has its flag's name, with underscores."
    for group in dict.fromkeys(each.group for each in SETTINGS.values()):
        own = {name: each for name, each in SETTINGS.items() if each.group == group}
        rows = [(f"`{flag(name)}`" if group else f"`{name}`", each.help) for name, each in own.items()]
        yield table((group.capitalize() or "With no flag", "Meaning"), rows)


def commands(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for inner in action.choices.values():
                yield from commands(inner)
            return
    shared = []
    own = []
    for action in parser._actions[1:]:
        name = action.option_strings[0] if action.option_strings else action.metavar or action.dest
        if action.dest in SETTINGS and action.help == SETTINGS[action.dest].help:
            shared.append(f"`{name}`")
        else:
            own.append((f"`{name}`", action.help.replace("%%", "%")))
    yield f"### `{parser.prog}`"
    yield f"{parser.description} Example: `{parser.epilog.removeprefix('Example: ')}`"
    if own:
        yield table(("Argument", "Meaning"), own)
    if shared:
        yield f"It takes the settings {', '.join(shared)}."


def names():
    yield "## Python names"
    yield "`help(wtsim.NAME)` explains each argument."
    public = sorted(set(wtsim.__all__) - {"__version__"}, key=lambda name: (name.casefold(), name))
    rows = [(f"`{name}`", inspect.getdoc(getattr(wtsim, name)).split("\n\n")[0]) for name in public]
    yield table(("Name", "Purpose"), rows)


def fields(name):
    """A docstring describes the fields between the last docstring and itself."""
    waiting = []
    for node, following in pairwise(ast.parse(inspect.getsource(getattr(wtsim, name))).body[0].body):
        if isinstance(node, ast.AnnAssign) and node.target.id not in INTERNAL:
            waiting.append(f"`{node.target.id}`")
            if isinstance(following, ast.Expr):
                yield ", ".join(waiting), following.value.value
                waiting = []


def page():
    tables = (table((f"`{name}`", "Meaning"), fields(name)) for name in WITH_FIELDS)
    parts = [OPENING, *settings(), "## Commands", *commands(build_parser()), *names(), "## Fields", *tables]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
