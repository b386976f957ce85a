"""`wtsim partition`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import print_json, print_table
from wtsim.settings import CODES


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "partition",
        handle,
        "cut logical operators into parts, and group those that can turn at the same time",
        "wtsim partition --code gross --pauli Z0,Z1,Z0*X3 --parts 5",
    )
    parser.add_argument("--code", help=f"{CODES} (default: surface:3)")
    parser.add_argument("--pauli", help="X, Y, Z, a product such as Z0*X3, or a physical string; several with commas")
    parser.add_argument(
        "--parts", metavar="M", help="odd (default: the distance on the repetition and surface codes, else 3)"
    )
    parser.add_argument("--method", help="balanced (default), or pivot for the paper's Algorithm 1")
    parser.add_argument("--parallel", metavar="N", help="find a logical basis in which N turn at once")
    parser.add_argument("--rotation-gates", metavar="KIND", help="with --parallel, the gates that must fit, as in run")
    flags.add_json(parser)


def handle(as_json: bool = False, **options: Any) -> None:
    from wtsim.codes.code import pauli_targets

    result = wtsim.partition(**options)
    if as_json:
        print_json(result.to_dict())
        return

    def shown(pauli: Any) -> str:
        return str(pauli) if result.n <= 60 else str(pauli)[0] + "*".join(pauli_targets(pauli))

    print(f"n = {result.n}, k = {result.k}")
    for index, rotation in enumerate(result.rotations):
        print(f"\n{rotation.pauli}: weight {rotation.logical.weight}, M up to {rotation.most_parts}")
        print_table(
            [
                ("logical", shown(rotation.logical)),
                *([("its partner", shown(result.basis[2 * index]))] if result.basis else []),
                *((f"part {i}", shown(part)) for i, part in enumerate(rotation.parts)),
            ]
        )
    if len(result.rotations) > 1:
        print("\nAt the same time")
        print_table([(f"group {index}", ", ".join(group)) for index, group in enumerate(result.groups)])
