"""`wtsim schedule`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import check_figure, print_json, print_table
from wtsim.display import shown
from wtsim.errors import InputError, log
from wtsim.files import check_writable, write_text

_CHANGES_SHOWN = 4


def register(commands: flags.Commands) -> None:
    parent = commands.add_parser("schedule", help="check, draw, export, compare and search CNOT schedules")
    actions = parent.add_subparsers(title="actions", metavar="ACTION", required=True)

    def action(name: str, handler: Any, summary: str, example: str, named: str = "") -> argparse.ArgumentParser:
        parser = flags.add_command(actions, name, handler, summary, f"wtsim schedule {name} {example}")
        parser.add_argument("named", metavar="SCHEDULE", nargs="?", help=f"the same as --schedule{named}")
        flags.add_settings(parser, "code", without=["circuit"])
        return parser

    stim_too = "; or a .stim file with a whole memory experiment"
    parser = action(
        "check", check, "report collisions, fault distances and in-place M; exit 1 if invalid", "my.toml", stim_too
    )
    _add_seconds(parser, 15)
    flags.add_json(parser)

    parser = action("show", show, "draw the patch and the round", "hook:5 --code surface:7 --out hook5.png", stim_too)
    parser.add_argument("--parts", metavar="M", help="how many rotation sites to mark")
    parser.add_argument("--parallel", metavar="N", help="draw N axes that can turn at once, as does --pauli Z0,Z1")
    parser.add_argument("--out", metavar="FIG", help="a .png, .svg or .pdf file (default: SVG on standard output)")
    _add_seconds(parser, 4)

    parser = action("export", export, "print the schedule as a file to edit", "--code surface:5 > my.toml")
    parser.add_argument("--format", help="toml (default), or json for a list of layers")

    parser = flags.add_command(
        actions,
        "compare",
        compare,
        "set schedules side by side: depth, distances, and memory and rotation error against p",
        "wtsim schedule compare standard diagonal hook:3 --code surface:5 --out compare.png",
    )
    parser.add_argument("schedules", metavar="SCHEDULE", nargs="+", help="names or files, as for --schedule")
    parser.add_argument("--out", metavar="FIG", help="draw the errors in a .png, .svg or .pdf file")
    _add_seconds(parser, 4)
    flags.add_settings(parser, "code", without=["circuit", "schedule"])
    _add_experiment(parser, "noise strengths, with commas between (default: 1e-3,2e-3,4e-3)", "1e5 for each")

    parser = action(
        "search",
        search,
        "find schedules that hold M rotations in place, or that make a better memory",
        "--code surface:5 --parts 3 --out found",
    )
    parser.add_argument("--memory", action="store_true", help="rank by the memory error in both bases")
    parser.add_argument(
        "--layers",
        metavar="N,...",
        help="the depths to search (default: for a memory the two least; else the start's, and more if M needs it)",
    )
    parser.add_argument("--candidates", metavar="N", help="valid schedules to examine (default: 100)")
    parser.add_argument("--top", metavar="N", help="how many to report (default: 5)")
    parser.add_argument("--out", metavar="DIR", help="write them there, as rank1.toml and so on")
    _add_experiment(parser, "noise strength (default: 1e-4; with --memory, 1e-3)", "2e5 for each")


def _add_seconds(parser: argparse.ArgumentParser, default: int) -> None:
    parser.add_argument(
        "--seconds", metavar="S", help=f"the most time to spend on bounding fault distances (default: {default})"
    )


def _add_experiment(parser: argparse.ArgumentParser, p: str, shots: str) -> None:
    parser.add_argument("--rounds", metavar="N", help="of a memory (default: the code's distance if known, else 3)")
    groups = (group for group in flags.ROTATION if group != "code")
    flags.add_settings(parser, *groups, helps={"p": p, "angle": "the target, in radians (default: 1e-3)"})
    flags.add_effort(parser, shots=shots)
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
    code = report.settings["code"]
    axis = report.settings["pauli"]
    on = f" on {code}" if code and not code.startswith("stabilizers:") else ""
    print(f"{report.settings['schedule']}{on}: {'valid' if report.valid else 'INVALID'}")
    for problem in report.problems:
        print(f"  {problem}")
    print(f"CNOT layers: {report.cnot_layers}")
    for basis, weight in report.distance.items():
        if weight is not None:
            least = report.distance_at_least[basis]
            proved = "exact" if least == weight else f"upper bound; at least {least}"
            print(f"Fault distance of {basis} memory: {weight} ({proved})")
            print("".join(f"  {fault}\n" for fault in report.witness[basis]), end="")
    if axis and any(report.distance.values()):
        more = "" if report.parts_in_place_is_complete else " (the search was cut short, so there may be more)"
        print(f"M in place about {axis}: {_listed(report.parts_in_place)}{more}")
    return int(not report.valid)


def _listed(parts: list[int]) -> str:
    return ", ".join(map(str, parts)) or "none"


def _distances(row: Any) -> list[str]:
    bounds = ((row.distance_at_least[basis], row.distance[basis]) for basis in "XZ")
    return [str(most) if least == most else f"{least} to {most}" for least, most in bounds]


def compare(schedules: list[str], as_json: bool = False, out: str | None = None, **options: Any) -> None:
    check_figure(out)
    found = wtsim.compare_schedules(schedules, progress=True, **options)
    if out:
        wtsim.plot_comparison(found, out)
    if as_json:
        print_json(found.to_dict())
        return
    about = ("schedule", "layers", "X distance", "Z distance", "M in place", "M")
    rows: list[Sequence[object]] = [(*about, "p", "tuned diamond", "not rotating", "memory error")]
    for row in found.schedules:
        facts = [row.schedule, row.cnot_layers, *_distances(row), _listed(row.parts_in_place), _listed(row.tuned_parts)]
        for p, tuned, idle, memory in zip(found.p, row.tuned_diamond, row.not_rotating, row.memory_error, strict=True):
            rows.append([*facts, f"{p:g}", tuned, idle and f"{idle.value:.2g}", memory])
            facts = [""] * len(facts)
    print_table(rows)
    print(
        "\nRotations by {angle:.3g} about {pauli}, with {tuned_decoder}. Memories of {rounds} rounds, both bases together. "
        "{shots:,} shots for each figure, seed {seed}.".format(**found.settings)
    )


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
    if out and (stale := Path(out) / f"rank{len(found.schedules) + 1}.toml").exists():
        log.warning("%s, and any after it, are left from an earlier search.", stale)
    if as_json:
        print_json(found.to_dict())
        return int(not found.schedules)
    if found.settings["memory"]:
        print(f"Examined {found.examined} valid schedules, as memories of {found.settings['rounds']} rounds.")
    elif found.schedules and not any("[rotations]" in row.text for row in found.schedules):
        print(f"Examined {found.examined} valid schedules, with the rotations before the round.")
    else:
        print(
            f"{found.in_place} of {found.examined} valid schedules hold M = {shown(found.settings['parts'])} rotations in place."
        )
    if not found.schedules:
        if found.settings["memory"]:
            print("Try more --layers.")
        elif found.settings["layers"]:
            print("Leave out --layers, to search deeper schedules and folds too.")
        else:
            print("Try more --candidates or a larger M. The standard schedule takes any M, with extra gates.")
        return 1
    if not found.settings["memory"] and any("\nfolds =" in row.text for row in found.schedules):
        print("Rows with 2 extra layers start from more sites, and fold pairs of them together with a CNOT.")
    _print_ranking(found)
    print(f"\nWritten to {out}." if out else f"\nThe best:\n\n{found.schedules[0].text.rstrip()}")
    return 0


def _print_ranking(found: "wtsim.ScheduleSearch") -> None:
    is_memory = found.settings["memory"]
    rows: list[Sequence[object]] = [
        (
            "rank",
            "layers",
            "X distance",
            "Z distance",
            *(["memory error"] if is_memory else ["extra layers", "tuned diamond"]),
            "gain",
        )
    ]
    for rank, row in enumerate([found.start, *found.schedules]):
        if row:
            errors = [row.memory_error] if is_memory else [row.extra_layers, row.tuned_diamond]
            rows.append((rank or "start", row.cnot_layers, *_distances(row), *errors, row.gain if rank else ""))
    print()
    print_table(rows)
    print(
        "\nThe gain is the start's error over that row's, on fresh shots at p = {p:g}, seed {seed}.".format(
            **found.settings
        )
    )
    if not is_memory:
        print("Rotations by {angle:.3g} about {pauli}, with {tuned_decoder}.".format(**found.settings))
    for rank, row in enumerate(found.schedules, start=1):
        print(f"\nRank {rank} " + ("changes these orders:" if row.changes else "has the start's orders."))
        print("".join(f"  {change}\n" for change in row.changes[:_CHANGES_SHOWN]), end="")
        if (more := len(row.changes) - _CHANGES_SHOWN) > 0:
            print(f"  and {more} more, which --json lists")
