"""`wtsim sweep`, `wtsim report` and `wtsim plot`."""

import sys
from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import print_json, print_table
from wtsim.display import shown
from wtsim.errors import InputError, log


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "sweep",
        sweep,
        "sample a grid of experiments into a sinter CSV file, resuming",
        "wtsim sweep grid.toml --out stats.csv",
    )
    add = parser.add_argument
    add("file", metavar="FILE.toml", help="[[sweep]] tables of settings; a list is an axis of the grid")
    add("--out", metavar="STATS.csv", help="the statistics file, which is added to")
    add("--workers", metavar="N", help="processes on this machine (default: every CPU available)")
    add("--scheduler", metavar="ADDRESS", help="sample on this Dask cluster instead; tls:// takes your Dask keys")
    add("--driver", help="wtsim (default), or sinter to have sinter.collect hand out the work on this machine")
    add("--shard", metavar="I/N", help="take one of N like shares, for job arrays; I may count from 0 or from 1")
    add(
        "--done", metavar="STATS.csv", nargs="+", action="extend", help="files whose shots count too, and are only read"
    )
    add("--skip-invalid", action="store_true", help="leave out invalid combinations of settings, with a warning")
    flags.add_max_hours(parser)
    add("--dry-run", action="store_true", help="list the points and estimate the time, without recording anything")
    add = parser.add_argument_group("SLURM (needs the slurm extra)").add_argument
    add("--slurm", metavar="JOBS", help="keep so many jobs running, and replace each that ends")
    add("--interface", metavar="NAME", help="the network on which the nodes reach this machine, such as ib0; required")
    add("--worker-interface", metavar="NAME", help="its name on the nodes, if they have another")
    add("--cores", metavar="N", help="workers in each job (default: 16)")
    add("--memory", metavar="SIZE", help="for each job, as 32GB, or as sbatch takes it (default: 2GB a core)")
    add("--walltime", metavar="TIME", help="of each job (default: 04:00:00)")
    add("--partition", metavar="NAME", help="(default: the cluster's)")
    add("--account", metavar="NAME", help="(default: yours)")
    add(
        "--sbatch",
        metavar="OPTION",
        action="append",
        help="any other option, as in --sbatch=--qos=long; may be repeated",
    )
    add = parser.add_argument_group("limits per point, in place of the file's").add_argument
    add("--shots", metavar="N", help="stop at this many shots")
    add("--errors", metavar="N", help="stop at this many errors")
    add("--precision", metavar="R", help="stop at this relative standard error")
    flags.add_json(parser)

    parser = flags.add_command(
        commands, "report", report, "print the metrics in statistics files", "wtsim report stats.csv --csv"
    )
    parser.add_argument("paths", metavar="STATS.csv", nargs="+", help="statistics files, whose rows are merged")
    parser.add_argument("--csv", dest="as_csv", action="store_true", help="print tidy CSV, a row per point")
    flags.add_json(parser)

    parser = flags.add_command(
        commands, "plot", plot, "plot statistics files", "wtsim plot stats.csv --x p --group schedule --out figure.png"
    )
    add = parser.add_argument
    add("paths", metavar="STATS.csv", nargs="+", help="statistics files, whose rows are merged")
    add("--out", metavar="FIG", required=True, help="a .png, .svg or .pdf file")
    add("--x", metavar="NAME", help="a setting, a metric, or distance (default: angle or p, whichever varies)")
    add(
        "--y",
        metavar="METRIC",
        help="a key of --json; error_per_round; or first_success, against the attempt (default: diamond, or logical_error)",
    )
    add("--group", metavar="NAME,...", help="the settings that name a curve (default: all that differ)")
    add(
        "--where",
        metavar="NAME=VALUE",
        action="append",
        help="keep only these points; repeat a name to keep several of its values",
    )
    add("--xscale", help="auto (default), log or linear")
    add("--yscale", help="auto (default), log or linear")
    add("--title", help="(default: the settings that all points share)")


def sweep(as_json: bool = False, **options: Any) -> int:
    from wtsim.statistics.progress import duration
    from wtsim.sweeps.report import distinguishing
    from wtsim.sweeps.tasks import LATER_SETTINGS

    summary = wtsim.sweep(progress=True, **options)
    if as_json:
        print_json(summary.to_dict())
    elif summary.settings is not None:
        points = [LATER_SETTINGS | point if point["command"] != "memory" else point for point in summary.settings]
        names = distinguishing(points) or ["command", "code", "p"]
        print_table([names, *([shown(point.get(name)) for name in names] for point in points)])
        print(
            f"\n{summary.points} points, {summary.finished} finished. Time: about {duration(summary.estimated_seconds or 0)}."
        )
    else:
        print(
            f"{summary.finished} of {summary.points} points done. Took {summary.shots:,} shots in {duration(summary.seconds)}."
        )
        if summary.failed:
            print(f"{len(summary.failed)} failed, as reported above. Running again tries only what is left.")
    return int(bool(summary.failed))


def report(paths: list[str], as_json: bool = False, as_csv: bool = False) -> None:
    from wtsim.sweeps.report import lacks_diamond, varying

    if as_json and as_csv:
        raise InputError("Choose one of --json and --csv.")
    found = wtsim.report(*paths)
    if warned := [point for point in found.points if point.warnings]:
        log.warning(
            "%d of %d points have warnings, which --json lists. The first: %s",
            len(warned),
            len(found.points),
            warned[0].warnings[0],
        )
    if as_json:
        print_json(found.to_dict())
    elif as_csv:
        sys.stdout.write(found.to_csv())
    elif not found.points:
        print("No points.")
    else:
        names = varying(found.points) or ["code", "p"]
        metrics = [
            name
            for name in ("diamond", "epsilon_z", "error_probability", "mean_rounds", "logical_error")
            if any(hasattr(p, name) for p in found.points)
        ]
        if any(getattr(getattr(point, "acceptance", None), "value", 1) < 1 for point in found.points):
            metrics.append("acceptance")
        if lacks_diamond(found.points):
            metrics.insert(1, "infidelity")
        rows = [
            [
                *(shown(p.settings.get(name)) for name in names),
                *(getattr(p, name, "-") for name in metrics),
                f"{p.shots:,}",
            ]
            for p in found.points
        ]
        print_table([[*names, *metrics, "shots"], *rows])


def plot(paths: list[str], where: list[str] | None = None, **options: Any) -> None:
    wanted: dict[str, list[str]] = {}
    for name, _, value in (condition.partition("=") for condition in where or []):
        wanted.setdefault(name.strip().replace("-", "_"), []).append(value)
    wtsim.plot(*paths, where={name: frozenset(values) for name, values in wanted.items()}, **options)
