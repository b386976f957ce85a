"""`wtsim noise`."""

import sys

import wtsim
from wtsim.cli import flags
from wtsim.settings import NOISE


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands, "noise", handle, "print a noise model as a file to edit", "wtsim noise si1000 > mine.toml"
    )
    parser.add_argument("model", metavar="MODEL", help=NOISE)


def handle(model: str) -> None:
    sys.stdout.write(wtsim.NoiseModel.load(model).to_toml())
