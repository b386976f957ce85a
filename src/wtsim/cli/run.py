"""`wtsim run`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import effort_line, print_json, print_table

_MEANINGS = {
    "diamond": "half the diamond norm, from the target rotation",
    "infidelity": "entanglement infidelity",
    "coherent": "mean overshoot of the angle",
    "epsilon_z": "the paper's proxy; blind to coherent error",
    "epsilon_y": "the same on the third axis",
    "joint_infidelity": "of the whole block; the errors above are means for one rotation",
    "mean_attempts": "",
    "mean_rounds": "",
    "mean_rounds_until_known": "with the latency of learning that the gate is done",
    "mean_layers": "time, in layers of gates",
    "capped": "the share of shots that ran out of attempts",
    "acceptance": "errors are those of the accepted shots",
    "cost": "qubit-rounds per accepted shot",
}
_LEVELS_SHOWN = 12


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "run",
        handle,
        "simulate one logical rotation, and report its error",
        "wtsim run --code surface:5 --angle 1e-2 -p 1e-4 --parts 3,1 --decoder adaptive",
    )
    flags.add_settings(parser, *flags.ROTATION, "backend")
    flags.add_effort(parser, precision="none; with it, --shots is a cap")
    flags.add_max_hours(parser)
    flags.add_json(parser)


def handle(as_json: bool = False, **options: Any) -> None:
    result = wtsim.run(progress=True, **options)
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result)


def print_heading(settings: dict[str, Any]) -> None:
    """What was run, in a few lines."""
    parts = ",".join(map(str, settings["parts"])) if isinstance(settings["parts"], list) else settings["parts"]
    lines = [
        "exp(i {angle:g} {pauli}) on {circuit}, M = {listed}; where the file has none, {noise} noise at p = {p:g}"
        if settings["circuit"]
        else "exp(i {angle:g} {pauli}) on {code}, M = {listed}, {schedule} schedule, {noise} noise at p = {p:g}",
        "{decoder} decoder; attempts: at most {attempts}; rounds per attempt: {rounds_per_attempt}",
    ]
    if settings["protocol"] != "in-place":
        lines[1] = "{protocol} protocol; events discard: {discard}; rounds from the rotation on: {rounds_per_attempt}"
    if settings["cancel_coherent"]:
        lines[1] += "; coherent error cancelled"
    if levels := settings.get("parts_by_level"):
        lines.append(
            f"M by level: {', '.join(map(str, levels[:_LEVELS_SHOWN]))}{', ...' if levels[_LEVELS_SHOWN:] else ''}"
        )
    if settings["rotation_gates"] != "ladder":
        lines[1] += "; {rotation_gates} gates"
    if settings["cut"] == "spread":
        lines[1] += "; spread cut"
    for name in ("rounds_before", "latency", "angle_error"):
        if settings[name]:
            lines[1] += f"; {name.replace('_', ' ')}: {settings[name]:g}"
    if settings["dilute"] is not None:
        lines.append(
            "diluted: a share {dilute_weight:g} turns by {dilute:g}; the rest idles, for rounds: {idle_rounds}"
        )
    lines += map(" = ".join, zip(settings["pauli"].split(","), settings.get("axes", ()), strict=False))
    print("\n".join(lines).format(listed=parts, **settings), end="\n\n")


def print_result(result: "wtsim.RunResult") -> None:
    if result.command:
        print(f"Chosen: {result.command}\n")
    print_heading(result.settings)
    hidden = {"state": ["capped", "mean_attempts"], "teleport": ["capped", "acceptance"]}.get(
        result.settings["protocol"], [] if result.settings["postselect"] else ["acceptance"]
    )
    if not result.settings["latency"]:
        hidden.append("mean_rounds_until_known")
    if not result.by_axis:
        hidden.append("joint_infidelity")
    print_table([(name, getattr(result, name), meaning) for name, meaning in _MEANINGS.items() if name not in hidden])
    if result.by_axis:
        print()
        names = ("diamond", "infidelity", "mean_attempts")
        by_axis = [(axis.settings["pauli"], *(getattr(axis, name) for name in names)) for axis in result.by_axis]
        print_table([("axis", *names), *by_axis])

    history = [wtsim.Estimate(*pair) for pair in zip(result.first_success, result.first_success_stderr, strict=True)]
    if len(history) > 1:
        rows = [(f"attempt {index}", share) for index, share in enumerate(history[:5], start=1)]
        print(f"\nFirst success (attempts 1 to {len(rows)} of {len(history)}; --json has all)")
        print_table(rows)
    print(f"\n{effort_line(result.shots, result.seconds, result.settings['seed'])}")
