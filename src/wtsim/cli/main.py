"""The `wtsim` command."""

import argparse
import atexit
import gc
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from wtsim.cli import (
    circuit,
    estimate,
    explain,
    memory,
    noise,
    optimize,
    partition,
    program,
    reproduce,
    run,
    sample,
    schedule,
    sweep,
    trace,
    verify,
)
from wtsim.errors import InputError
from wtsim.version import __version__

COMMANDS = (
    run,
    program,
    explain,
    trace,
    memory,
    circuit,
    noise,
    partition,
    schedule,
    optimize,
    sweep,
    estimate,
    reproduce,
    verify,
    sample,
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wtsim",
        description="Exact circuit-level simulation of weak transversal gates.",
        epilog="Start with: wtsim run --code surface:5 --angle 1e-2 --policy auto. docs/conventions.md has a glossary.",
    )
    parser.add_argument("--version", action="version", version=f"wtsim {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # Work is spread over processes, so the thread pools of numerical libraries would only compete.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Importing Numba and PyMatching makes millions of objects; collecting among them is a quarter of start-up.
    gc.set_threshold(500_000)
    atexit.register(_skip_last_collection)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    options = vars(build_parser().parse_args(_attach_negatives(sys.argv[1:] if argv is None else argv)))
    try:
        with _interruptible():
            status = options.pop("handler")(**options)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"wtsim: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("wtsim: interrupted", file=sys.stderr)
        return 130
    return status or 0


def _skip_last_collection() -> None:
    if "clifft" not in sys.modules:  # whose bindings would report what is left as a leak
        gc.freeze()


@contextmanager
def _interruptible() -> Iterator[None]:
    """Compiled code can turn Ctrl-C into another error, or swallow it. Here it always ends as KeyboardInterrupt."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = threading.Event()
    usual_hook = sys.unraisablehook

    def interrupt(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def press_again(lost: Any) -> None:
        if not pressed.is_set():
            usual_hook(lost)
        elif isinstance(lost.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGINT]).start()

    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = press_again
    try:
        yield
    except Exception:
        if not pressed.is_set():
            raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = usual_hook
    if pressed.is_set():
        raise KeyboardInterrupt


def _attach_negatives(args: Sequence[str]) -> list[str]:
    """Join `--angle -pi/16` into one word, as argparse would take the value for a flag."""
    joined: list[str] = []
    for arg in args:
        if joined and re.fullmatch(r"--[a-z-]+|-p", joined[-1]) and re.match(r"-([\d.]|\\?pi|π|inf|nan)", arg, re.I):
            joined[-1] += f"={arg}"
        else:
            joined.append(arg)
    return joined
