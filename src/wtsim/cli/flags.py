"""Flags that several commands share.

Values stay text here, and a flag left out is not passed on, so parsing and defaults have one home.
"""

import argparse
from collections.abc import Callable
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

CODES = (
    "repetition:D, surface:D, surface:DXxDZ, unrotated:D, xzzx:D, toric:D, color:D, steane, five-qubit, gross, bb:72, "
    "bb:90, bb:108, bb:288, bb:L,M,A,B, FILE or HX_FILE,HZ_FILE"
)
NOISE = "uniform, gates, phenomenological, readout, si1000, sd6, biased:ETA, atoms, or a noise file"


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


def add_layout(parser: argparse.ArgumentParser, schedule: bool = True) -> argparse._ActionsContainer:
    group = parser.add_argument_group("code")
    add = group.add_argument
    add("--code", help=f"{CODES} (default: the schedule file's, else surface:3)")
    if schedule:
        add(
            "--schedule",
            help="the order of the CNOTs: standard (default), auto, hook:M, hook-full, diagonal, lee-li-bartlett, or a file",
        )
    add(
        "--pauli",
        help="the logical axis: X, Y, Z or a product such as Z0*X3 (default: X on the repetition code, else Z)",
    )
    return group


def add_noise(parser: argparse.ArgumentParser, p: str = "noise strength (default: 1e-4)") -> None:
    add = parser.add_argument_group("noise").add_argument
    add("-p", metavar="P", help=p)
    add("--noise", metavar="MODEL", help=f"{NOISE} (default: uniform)")
    add(
        "--two-qubit-gate",
        metavar="GATE",
        help="cx, or cz to compile to CZ and the Z basis before noise is added (default: cx; atoms noise: cz)",
    )


def add_hardware(parser: argparse.ArgumentParser) -> None:
    add_layout(parser).add_argument(
        "--circuit", metavar="FILE", help="your own memory experiment as a Stim file, in place of --code and --schedule"
    )
    add_noise(parser)


def add_memory_decoder(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--memory-decoder",
        metavar="NAME",
        help="what corrects ordinary errors: pymatching, correlated, bposd, bplsd, relay, chromobius, or a sinter decoder "
        "(default: one that suits the code)",
    )


def add_gadget(parser: argparse.ArgumentParser, physical_angle: bool = True) -> None:
    add = parser.add_argument_group("rotation").add_argument
    add(
        "--parts",
        metavar="M,...",
        help="the odd number of parts that the logical operator is cut into, each with one physical rotation. With "
        "several, as in 3,1, two-step takes them by attempt and adaptive chooses among them "
        "(default: the schedule's, else D on repetition and surface, else 3)",
    )
    add(
        "--rotation-gates",
        metavar="KIND",
        help="how a multi-qubit part runs: ladder (default), ancilla (only on the checks' own couplers), or native",
    )
    add(
        "--cut",
        metavar="KIND",
        help="where the parts lie: straight along the logical operator, or spread out, which is safer at M = 3 "
        "(default: straight; adaptive with several gadgets: spread)",
    )
    add(
        "--rounds-per-attempt",
        metavar="W",
        help="syndrome rounds in an attempt (default: the fewest that show the whole branch)",
    )
    if physical_angle:
        add(
            "--physical-angle",
            metavar="T,...",
            help="a fixed physical angle, or one for each part (adaptive: one, for the first attempt)",
        )
    add(
        "--angle-error",
        metavar="F",
        help="every physical rotation runs at 1 + F times its angle, unknown to the decoder",
    )
    add("--rounds-before", metavar="N", help="noisy rounds with no rotation, before the first attempt (default: 0)")


def add_latency(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--latency", metavar="N", help="plain rounds between an attempt's end and the next rotation (default: 0)"
    )


def add_protocol(parser: argparse.ArgumentParser, angle_default: str = "") -> None:
    group = parser.add_argument_group("protocol")
    add = group.add_argument
    default = f" (default: {angle_default})" if angle_default else ""
    add("--angle", metavar="A", help=f"the target, in radians of exp(+i A P): 1e-3, -0.02, pi/16{default}")
    add(
        "--decoder",
        help="what reads each attempt and picks the next angle: the paper's one-step or two-step (default), adaptive "
        "(least error), skip (no rotation), or your own as file.py:Class",
    )
    add_memory_decoder(group)
    add(
        "--attempts",
        metavar="R",
        help="the most attempts in a shot; the angle still missing then counts as error (default: 30; adaptive: 60)",
    )
    add(
        "--targets",
        metavar="CHI,...",
        help="two-step: how many parts each attempt hopes to see flipped, the last number repeating (default: 0)",
    )
    add(
        "--pad",
        action="store_true",
        help="idle after success, so that every shot is as long as the longest, waits included",
    )
    add_latency(group)
    add(
        "--policy",
        metavar="FILE|auto",
        help="start from a file from `wtsim optimize`; or auto, to have every setting that you leave out chosen",
    )
    add(
        "--dilute",
        metavar="BASE|auto",
        help="turn a share of the shots by this larger angle, and idle in the rest; `none` undoes a policy's",
    )
    add(
        "--dilute-weight",
        metavar="W",
        help="the share of shots that rotate (default: the one that cancels the coherent error)",
    )
    add("--postselect", action="store_true", help="discard shots that do not succeed; by default, in one attempt")
    add("--segments", metavar="r", help="with --postselect: turn in r equal steps")
    add("--aim-off", metavar="D", help="aim for the angle plus this, to cancel a bias (default: 0; adaptive chooses)")
    add(
        "--confirmations",
        metavar="N",
        help="adaptive: how often it may wait after an attempt, to be sure of its reading (default: 2)",
    )

    add = parser.add_argument_group("injection, the rival protocol").add_argument
    add(
        "--protocol",
        help="in-place (default); state, to make a rotated state on a fresh patch; or teleport, to rotate with such states",
    )
    add("--discard", metavar="WHERE", help="events that discard a state: near the parts (default), or everywhere")
    add(
        "--cancel-coherent",
        action="store_true",
        help="aim a few states to the other side, to cancel the mean overshoot",
    )


def add_effort(
    parser: argparse.ArgumentParser, shots: str = "1e6; on aer-mps, 1000", precision: str | None = None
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


def add_backend(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("backend")
    add = group.add_argument
    add("--backend", help="frame (default; exact for Pauli noise) or aer-mps (slow; any noise)")
    add("--over-rotation", metavar="F", help="aer-mps: gates and rotations overshoot by this fraction")
    add("--idle-rotation", metavar="A", help="aer-mps: exp(+i A Z) on each idle qubit in each layer")
    add("--damping", metavar="GAMMA", help="aer-mps: the chance that a qubit decays in a layer")
    add_max_hours(group)


def add_max_hours(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--max-hours", metavar="H", help="refuse an aer-mps run estimated to take longer (default: 12)")
