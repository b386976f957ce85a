"""`wtsim circuit`."""

import sys
from typing import Any

import wtsim
from wtsim.cli import flags


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "circuit",
        handle,
        "print one attempt (--physical-angle) or a memory experiment (--memory)",
        "wtsim circuit --code surface:5 --parts 3 --physical-angle 0.1 --format twirled",
    )
    parser.add_argument(
        "--format", help="stim (default; rotations as tagged identities), twirled, clifft, qasm3 or svg"
    )
    parser.add_argument("--memory", metavar="X|Z", help="a memory experiment in this basis")
    parser.add_argument("--rounds", metavar="N", help="its rounds (default: the distance)")
    parser.add_argument(
        "--protocol", help="in-place (default); state, for one try at a rotated state; or teleport, to teleport it too"
    )
    flags.add_hardware(parser)
    flags.add_gadget(parser)


def handle(format: str = "stim", **options: Any) -> None:
    sys.stdout.write(wtsim.export_circuit(wtsim.circuit(**options), format))
