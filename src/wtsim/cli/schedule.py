"""`wtsim schedule`."""

import argparse
import sys
from pathlib import Path
from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import print_json, print_table
from wtsim.errors import InputError
from wtsim.files import check_writable, write_text


def register(commands: flags.Commands) -> None:
    parent = commands.add_parser("schedule", help="check, draw, export and search CNOT schedules")
    actions = parent.add_subparsers(title="actions", metavar="ACTION", required=True)

    def action(name: str, handler: Any, summary: str, example: str) -> argparse.ArgumentParser:
        parser = flags.add_command(actions, name, handler, summary, f"wtsim schedule {name} {example}")
        parser.add_argument("named", metavar="SCHEDULE", nargs="?", help="the same as --schedule")
        flags.add_layout(parser)
        return parser

    flags.add_json(
        action("check", check, "report collisions, fault distances and in-place M; exit 1 if invalid", "my.toml")
    )

    parser = action("show", show, "draw the patch and the round", "hook:5 --code surface:7 --out hook5.png")
    parser.add_argument("--parts", metavar="M", help="how many rotation sites to mark")
    parser.add_argument("--out", metavar="FIG", help="a .png, .svg or .pdf file (default: SVG on standard output)")

    action("export", export, "print the schedule as a file to edit", "--code surface:5 > my.toml")

    parser = action(
        "search",
        search,
        "find schedules of the same depth that hold M rotations in place",
        "--code surface:5 --parts 3 --out found",
    )
    parser.add_argument("--candidates", metavar="N", help="valid schedules to examine (default: 100)")
    parser.add_argument("--top", metavar="N", help="how many to report (default: 5)")
    parser.add_argument("--out", metavar="DIR", help="write them there, as rank1.toml and so on")
    flags.add_noise(parser)
    flags.add_gadget(parser)
    flags.add_protocol(parser, angle_default="1e-3")
    flags.add_effort(parser, shots="2e5 for each")
    flags.add_json(parser)


def _merged(options: dict[str, Any]) -> dict[str, Any]:
    if "named" in options:
        if "schedule" in options:
            raise InputError("Give the schedule once, with or without --schedule.")
        options["schedule"] = options.pop("named")
    return options


def check(as_json: bool = False, **options: Any) -> int:
    report = wtsim.check_schedule(**_merged(options))
    if as_json:
        print_json(report.to_dict())
        return int(not report.valid)
    print("{schedule} on {code}: ".format(**report.settings) + ("valid" if report.valid else "INVALID"))
    for problem in report.problems:
        print(f"  {problem}")
    print(f"CNOT layers: {report.cnot_layers}")
    for basis, weight in report.distance.items():
        if weight is not None:
            print(
                f"Fault distance of {basis} memory: {weight} ({'exact' if report.distance_is_exact[basis] else 'upper bound'})"
            )
            print("".join(f"  {fault}\n" for fault in report.witness[basis]), end="")
    if report.distance["X"] is not None:
        more = "" if report.parts_in_place_is_complete else " (the search was cut short, so there may be more)"
        print(
            f"M in place about {report.settings['pauli']}: {', '.join(map(str, report.parts_in_place)) or 'none'}{more}"
        )
    return int(not report.valid)


def show(**options: Any) -> None:
    from wtsim.figures.style import write

    if "out" not in options and sys.stdout.isatty():
        raise InputError("Name the picture with --out, as in --out schedule.png.")
    figure = wtsim.show_schedule(**_merged(options))
    if "out" not in options:
        write(figure, sys.stdout, "svg")


def export(**options: Any) -> None:
    sys.stdout.write(wtsim.export_schedule(**_merged(options)))


def search(as_json: bool = False, out: str | None = None, **options: Any) -> int:
    if out:
        Path(out).mkdir(parents=True, exist_ok=True)
        check_writable(Path(out) / "rank1.toml")
    found = wtsim.search_schedules(progress=True, **_merged(options))
    for rank, schedule in enumerate(found.schedules if out else [], start=1):
        write_text(Path(out or "") / f"rank{rank}.toml", schedule.text)
    if as_json:
        print_json(found.to_dict())
        return int(not found.schedules)
    print(
        f"{found.in_place} of {found.examined} valid schedules hold M = {found.settings['parts']} rotations in place."
    )
    if not found.schedules:
        print("Try more --candidates or a larger M. The standard schedule takes any M, with extra gates.")
        return 1
    rows = [
        (rank, *(f"{'' if s.distance_is_exact else '<= '}{s.distance[basis]}" for basis in "XZ"), s.diamond)
        for rank, s in enumerate(found.schedules, start=1)
    ]
    print()
    print_table([("rank", "X distance", "Z distance", "diamond"), *rows])
    print(f"\nWritten to {out}." if out else f"\nThe best:\n\n{found.schedules[0].text}", end="\n" * bool(out))
    return 0
