"""Flags that several commands share.

Values stay text here, and a flag left out is not passed on, so parsing and defaults have one home.
"""

import argparse
from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

from wtsim.declaring import Role, declared
from wtsim.errors import flag
from wtsim.settings import Experiment, MemoryExperiment

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

HARDWARE = ("code", "noise")
ROTATION = ("protocol", "timing", "decoding", "injection", *HARDWARE, "rotation")
_HEADINGS = {"injection": "injection, the rival protocol"}


def add_command(
    commands: Commands, name: str, handler: Callable[..., int | None], summary: str, example: str
) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"Example: {example}",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.set_defaults(handler=handler)
    return parser


def add_settings(
    parser: argparse.ArgumentParser,
    *groups: str,
    without: Collection[str] = (),
    helps: Mapping[str, str] | None = None,
    of: type[Experiment] = Experiment,
) -> None:
    """A flag for each declared setting of these groups. `helps` replaces the help of some."""
    settings = declared(of) | declared(MemoryExperiment)
    for group in groups:
        add = parser.add_argument_group(_HEADINGS.get(group, group)).add_argument
        for name, each in settings.items():
            if each.group != group or name in without:
                continue
            text = (helps or {}).get(name, each.help)
            if each.default is False:
                add(flag(name), action="store_true", help=text)
            else:
                action = "append" if Role.REPEATED in each.roles else "store"
                add(flag(name), dest=name, action=action, metavar=each.metavar, help=text)
        if group == "protocol":
            add(
                "--policy",
                metavar="FILE|auto",
                help="start from a file from `wtsim optimize`; or auto, to have every setting that you leave out chosen",
            )


def add_effort(
    parser: argparse.ArgumentParser, shots: str = "1e6; on clifft, 1e5; on aer-mps, 1000", precision: str | None = None
) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add("--shots", metavar="N", help=f"how many shots (default: {shots})")
    if precision:
        add(
            "--precision",
            metavar="R",
            help=f"sample to this relative standard error, such as 0.05 (default: {precision})",
        )
    add("--seed", help="fixes the result, whatever the number of workers (default: random, and reported)")
    add("--workers", metavar="N", help="processes (default: 1)")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", dest="as_json", action="store_true", help="print one JSON object instead of a table")


def add_max_hours(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--max-hours",
        metavar="H",
        help="refuse a run on aer-mps or clifft that is estimated to take longer (default: 12)",
    )
