"""`wtsim reproduce`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import print_json

FIGURES = (
    "rus-error, error-metric, protocol-table, hook-memory, schedules, non-css, resources, state-prep, "
    "postselection, phase-gradient, distillation, headline, gross, adaptive, injection, trotter"
)


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "reproduce",
        handle,
        "make the paper's figures, and list its numbers beside ours",
        "wtsim reproduce --quick --out figures",
    )
    add = parser.add_argument
    add("figures", metavar="FIGURE", nargs="*", default=[], help=f"any of: {FIGURES} (default: all)")
    add(
        "--out",
        metavar="DIR",
        help="for the images, data and page; sampling resumes from here (default: wtsim-reproduction)",
    )
    add("--quick", action="store_true", help="fewer points and shots, for a minute or two on two cores")
    add("--workers", metavar="N", help="processes (default: every CPU available)")
    add("--scheduler", metavar="ADDRESS", help="sample on this Dask cluster instead")
    flags.add_json(parser)


def handle(out: str = "wtsim-reproduction", as_json: bool = False, **options: Any) -> None:
    found = wtsim.reproduce(out=out, progress=True, **options)
    if as_json:
        print_json(found.to_dict())
    else:
        print(f"Sampled {found.shots:,} shots and wrote {len(found.files)} files. Start at {found.page}")
