"""`wtsim circuit`."""

import sys
from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.files import write_text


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
    parser.add_argument("--out", metavar="FILE", help="write it there (default: standard output)")
    flags.add_settings(parser, *flags.HARDWARE, "rotation", "backend", without=["backend"])


def handle(format: str = "stim", out: str | None = None, **options: Any) -> None:
    text = wtsim.export_circuit(wtsim.circuit(**options), format)
    if out is None:
        sys.stdout.write(text)
    else:
        write_text(out, text)
