"""`wtsim trace`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import print_json
from wtsim.cli.run import print_heading


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "trace",
        handle,
        "print whole shots of a rotation, step by step",
        "wtsim trace --angle 0.1 -p 1e-3 --failed",
    )
    add = parser.add_argument
    add("--failed", action="store_true", help="pick shots that miss the target, each as often as it adds to the error")
    add("--show", metavar="N", help="how many different shots to print (default: 3)")
    add("--shots", metavar="N", help="how many to sample and pick from (default: 1e4; with --failed, 1e6)")
    add("--seed", help="fixes the shots (default: random, and reported)")
    add("--backend", help="frame, the only one that knows a shot's faults")
    flags.add_settings(parser, *flags.ROTATION)
    flags.add_json(parser)


def handle(as_json: bool = False, **options: Any) -> None:
    found = wtsim.trace(**options)
    if as_json:
        print_json(found.to_dict())
    else:
        print_heading(found.settings)
        print(found)
