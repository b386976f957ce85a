"""`wtsim sample`."""

import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from wtsim.cli import flags
from wtsim.errors import InputError, log
from wtsim.files import replacing

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "sample",
        handle,
        "sample detection events from a Stim circuit with rotations, as `stim detect` does",
        "wtsim sample attempt.stim --shots 1e4 --out events.b8 --out-format b8 --obs-out flips.01",
    )

    def add(name: str, **options: Any) -> None:
        # Stim's own spelling, with underscores, works too.
        parser.add_argument(*dict.fromkeys([f"--{name}", f"--{name.replace('-', '_')}"]), **options)

    parser.add_argument(
        "path",
        metavar="CIRCUIT",
        nargs="?",
        help="a file with I[R_Z(theta=0.3*pi)] or R_Z(0.3) rotations (default: standard input)",
    )
    add("in", dest="named", metavar="FILE", help="the same as CIRCUIT")
    add("shots", metavar="N", help="how many shots (default: 1)")
    add("seed", help="fixes the samples")
    add("out", metavar="FILE", help="where detection events go (default: standard output)")
    add("out-format", choices=FORMATS, help="Stim's format for them (default: 01)")
    add("obs-out", metavar="FILE", help="where observable flips go")
    add("obs-out-format", choices=FORMATS, help="Stim's format for them (default: 01)")
    add(
        "append-observables",
        action="store_true",
        help="put observable flips after each shot's events; dets always does",
    )
    add(
        "backend",
        help="auto (default: frame where it is exact, else clifft if installed, else aer-mps), or one of those",
    )
    flags.add_max_hours(parser)


def handle(
    path: str | None = None,
    named: str | None = None,
    out: str | None = None,
    out_format: str = "01",
    obs_out: str | None = None,
    obs_out_format: str | None = None,
    append_observables: bool = False,
    **options: Any,
) -> None:
    import numpy as np
    import stim

    from wtsim import gf2
    from wtsim.experiments.sample import Sampling

    if path and named:
        raise InputError("Give the circuit once, with or without --in.")
    if (path := path or named or "-") == "-" and sys.stdin.isatty():
        raise InputError("Name the circuit, as in --in circuit.stim, or pipe it in.")
    if obs_out_format and not obs_out:
        log.warning("--obs-out-format has no effect without --obs-out.")
    files = [os.path.realpath(name) for name in (path, out, obs_out) if name and name != os.devnull]
    if len(set(files)) < len(files):
        raise InputError("The circuit, --out and --obs-out must be different files.")
    sampling = Sampling(path, **options)
    if "ptb64" in (out_format, obs_out_format) and sampling.effort.shots % 64:
        raise InputError("The ptb64 format needs a multiple of 64 shots.")
    appended = append_observables or (out_format == "dets" and not obs_out)

    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "batch"
        events_file = stack.enter_context(replacing(out)) if out else sys.stdout.buffer
        flips_file = stack.enter_context(replacing(obs_out)) if obs_out else None

        def encoded(parts: list[tuple[Any, int]], format: str) -> bytes:
            """From packed detectors and packed observables, each with its width. Stim's writer is slow, so it goes last."""
            filled = [(octets, width) for octets, width in parts if width]
            if format == "b8" and len(filled) == 1:
                return bytes(filled[0][0].tobytes())
            bits = [gf2.unpack(*part) for part in parts]
            if format == "01":
                newline = np.full((len(bits[0]), 1), ord("\n"), dtype=np.uint8)
                return np.hstack([*(each.view(np.uint8) + ord("0") for each in bits), newline]).tobytes()
            names = ["num_measurements"] if sampling.gives_records else ["num_detectors", "num_observables"]
            counts = dict(zip(names, (width for _, width in parts), strict=False))
            stim.write_shot_data_file(data=np.hstack(bits), path=scratch, format=format, **counts)
            return scratch.read_bytes()

        detectors = sampling.circuit.num_detectors
        observables = sampling.circuit.num_observables
        for events, flips in sampling.batches(progress=True):
            events_file.write(encoded([(events, detectors), (flips, observables if appended else 0)], out_format))
            if flips_file:
                flips_file.write(encoded([(events, 0), (flips, observables)], obs_out_format or "01"))
