"""`wtsim estimate`."""

import argparse
import math
from functools import partial
from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import print_json, print_table
from wtsim.errors import InputError
from wtsim.files import check_writable
from wtsim.paper.estimates.constants import REFERENCE_P, Constants
from wtsim.values import parse_count

_DISTANCES = {"estimate_state_prep": 11, "estimate_phase_gradient": 13, "estimate_distillation": 11}
"""The default of each estimate that rests on postselection."""
_SHOTS_TIMES_P = {"pi/16": 200, "pi/64": 800, "pi/256": 3000}
"""Enough to see each angle's error to about 10%."""


def register(commands: flags.Commands) -> None:
    parent = commands.add_parser(
        "estimate", help="estimate the resources of architectures, state preparation and distillation"
    )
    kinds = parent.add_subparsers(title="estimates", metavar="KIND", required=True)

    def kind(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        parser = flags.add_command(
            kinds,
            name,
            partial(handle, f"estimate_{name.replace('-', '_')}"),
            summary,
            f"wtsim estimate {name} {example}",
        )
        parser.add_argument("-p", metavar="P", help="physical error rate (default: 1e-4)")
        if name != "architecture":
            parser.add_argument(
                "--parts", metavar="M", help="physical rotations of a weak transversal gate (default: 3)"
            )
            parser.add_argument(
                "--rotation",
                dest="sources",
                metavar="SOURCE",
                action="append",
                help="paper (default: a fitted prefactor), simulate, STATS.csv or POLICY.toml; may be repeated",
            )
        add = parser.add_argument_group("constants and output").add_argument
        add(
            "--set",
            dest="overrides",
            metavar="NAME=VALUE",
            action="append",
            help="override a constant; may be repeated",
        )
        add(
            "--constants",
            dest="list_constants",
            action="store_true",
            help="also list the constants used, and their standing",
        )
        add("--out", "--plot", dest="out", metavar="FIG", help="also plot to a .png, .svg or .pdf file")
        flags.add_json(parser)
        return parser

    add = kind(
        "architecture",
        "compare Clifford+T with in-place rotations, on surface and gross codes",
        "--qubits 50 --layers 20",
    ).add_argument
    add("file", metavar="CIRCUIT.qasm", nargs="?", help="the same as --circuit")
    add("--circuit", metavar="FILE", help="OpenQASM 2 or 3 (default: the paper's Trotter circuit)")
    add("--qubits", metavar="N", help="of the Trotter circuit (default: 108)")
    add("--layers", metavar="N", help="(default: 100)")
    add("--angle", metavar="A", help="(default: 1e-3)")
    add("--distance", metavar="D", help="of the surface code (default: 7)")
    add("--synthesis", help="preset (the paper's T counts; default for its angle) or gridsynth")
    add(
        "--rotation",
        dest="sources",
        metavar="SOURCE",
        action="append",
        help="paper (default), simulate, auto, STATS.csv or POLICY.toml; may be repeated",
    )

    add = kind("state-prep", "compare four ways to rotate by pi/2^level", "--level 10 --segments 1,10").add_argument
    add("--level", metavar="L,...", help="(default: 3 to 15)")
    add("--segments", metavar="r,...", help="of the weak transversal gate (default: 1,10)")
    add("--distance", metavar="D", help="(default: 11)")

    add = kind("phase-gradient", "find the error-cost frontier of the phase-gradient state", "--qubits 15").add_argument
    add("--qubits", metavar="K", help="(default: 15)")
    add("--max-segments", metavar="r", help="(default: 64)")
    add("--distance", metavar="D", help="(default: 13)")

    add = kind(
        "distillation", "break down MEK distillation with segmented inputs", "--level 4 --segments 16 --rounds 1"
    ).add_argument
    add("--level", metavar="L", help="(default: 4, the square root of T)")
    add("--segments", metavar="r", help="(default: 1)")
    add("--rounds", metavar="N", help="of distillation: 0, 1 or 2 (default: 1)")


def handle(
    function: str,
    overrides: list[str] | None = None,
    list_constants: bool = False,
    out: str | None = None,
    as_json: bool = False,
    **options: Any,
) -> None:
    if "file" in options and options.setdefault("circuit", options["file"]) != options.pop("file"):
        raise InputError("Give one circuit file.")
    if out:
        check_writable(out)
    if sources := options.pop("sources", None):
        options["rotations"] = [result for source in sources for result in _rotations(source, function, options)]
    estimate = getattr(wtsim, function)(constants=dict(text.partition("=")[::2] for text in overrides or []), **options)
    if out:
        wtsim.plot_estimate(estimate, out)
    if as_json:
        print_json(estimate.to_dict())
        return

    if estimate.kind == "distillation":
        shares = {**estimate.summary.get("breakdown", {}), "total": estimate.summary}
        print("Level {level}; segments: {segments}; rounds of MEK: {rounds}".format(**estimate.settings))
        _print_rows(
            [{"source": name, "error": share["error"], "cost": share["cost"]} for name, share in shares.items()]
        )
        print()
    _print_rows([_with_printed(row) for row in estimate.rows])
    if list_constants:
        print()
        _print_rows([{"constant": name, **about} for name, about in estimate.constants.items()])
    print("".join(f"\n{note}" for note in estimate.notes), end="\n" * bool(estimate.notes))


def _rotations(source: str, function: str, options: dict[str, Any]) -> list[Any]:
    if source == "paper":
        return []
    effort: dict[str, Any] = {"precision": 0.05, "seed": 0, "progress": True}
    if source not in ("simulate", "auto"):
        return [wtsim.run(policy=source, **effort)] if source.lower().endswith(".toml") else wtsim.report(source).points
    if function in _DISTANCES:
        if source == "auto":
            raise InputError("`auto` is for architectures. Here, use --rotation simulate.")
        return _postselected(function, options)
    if "circuit" in options:
        raise InputError(
            f"`{source}` is for the Trotter circuit's one angle. For a circuit file, sweep its angles and give the statistics file."
        )
    hardware = {
        "code": f"surface:{options.get('distance', 7)}",
        "p": options.get("p", 1e-4),
    }
    protocol: dict[str, Any] = (
        {"policy": "auto"} if source == "auto" else {"parts": 3, "decoder": "adaptive", "dilute": "auto"}
    )
    return [wtsim.run(angle=options.get("angle", 1e-3), **protocol, **hardware, **effort)]


def _postselected(function: str, options: dict[str, Any]) -> list[Any]:
    """After one noisy round. Errors are rarer at a lower p, and shots quicker."""
    distance = parse_count(options.get("distance", _DISTANCES[function]), "distance", 3, 63)
    p = Constants(options.get("p", REFERENCE_P)).p
    shared: dict[str, Any] = {
        "code": f"surface:{distance}",
        "p": p,
        "rounds_before": 1,
        "rounds_per_attempt": 3,
        "seed": 0,
        "progress": True,
    }
    runs: list[dict[str, Any]] = [
        {"postselect": True, "parts": options.get("parts", 3), "angle": angle, "shots": math.ceil(faults / p)}
        for angle, faults in _SHOTS_TIMES_P.items()
    ]
    if function == "estimate_state_prep":
        runs.append(runs[1] | {"protocol": "state", "parts": (distance - 1) | 1})
    return [wtsim.run(**run, **shared) for run in runs]


def _with_printed(row: dict[str, Any]) -> dict[str, Any]:
    """The paper's cell goes beside ours where the two differ."""
    cells = {name: value for name, value in row.items() if name != "printed"}
    for name, printed in row.get("printed", {}).items():
        if abs(row[name] - printed) > 5e-6:
            cells[name] = f"{_shown(row[name])} (printed {_shown(printed)})"
    return cells


def _shown(value: Any) -> str | None:
    if isinstance(value, float) or (isinstance(value, int) and value > 1e10):
        return f"{value:.6g}" if 0.1 <= value < 1e6 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else ",".join(map(str, value)) if isinstance(value, list) else value


def _print_rows(rows: list[dict[str, Any]]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    print_table([names, *([_shown(row.get(name, "")) for name in names] for row in rows)])
