"""`wtsim memory`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import effort_line, print_json


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "memory",
        handle,
        "simulate a memory experiment, and report its logical error",
        "wtsim memory --code surface:7 --schedule hook:5 --basis X -p 1e-3",
    )
    flags.add_settings(parser, "memory", "decoding", *flags.HARDWARE, "backend")
    flags.add_effort(parser, precision="none; with it, --shots is a cap")
    flags.add_max_hours(parser)
    flags.add_json(parser)


def handle(as_json: bool = False, **options: Any) -> None:
    result = wtsim.memory(progress=True, **options)
    if as_json:
        print_json(result.to_dict())
        return
    heading = (
        "{basis} memory on {code}, {schedule} schedule, {rounds} rounds, {noise} noise at p = {p:g}, {memory_decoder}"
    )
    if result.settings["circuit"]:
        heading = "The memory experiment in {circuit}, {memory_decoder}; if it has no noise, {noise} at p = {p:g}"
    print(heading.format(**result.settings))
    print(f"\nlogical_error  {result.logical_error}  per shot, any observable wrong")
    print(f"\n{effort_line(result.shots, result.seconds, result.settings['seed'])}")
