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
    "mean_attempts": "",
    "mean_rounds": "",
    "acceptance": "",
}


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "run",
        handle,
        "simulate one logical rotation, and report its error",
        "wtsim run --code surface:7 --parts 5 --angle 1e-3 -p 1e-4",
    )
    flags.add_protocol(parser)
    flags.add_hardware(parser)
    flags.add_gadget(parser)
    flags.add_effort(parser)
    flags.add_backend(parser)
    flags.add_json(parser)


def handle(as_json: bool = False, **options: Any) -> None:
    result = wtsim.run(progress=True, **options)
    if as_json:
        print_json(result.to_dict())
        return
    print(
        "exp(i {angle:g} {pauli}) on {code}, M = {parts}, {schedule} schedule, {noise} noise at p = {p:g}\n"
        "{decoder} decoder; attempts: at most {attempts}; rounds per attempt: {rounds_per_attempt}\n".format(
            **result.settings
        )
    )
    print_table([(name, getattr(result, name), meaning) for name, meaning in _MEANINGS.items()])

    history = [wtsim.Estimate(*pair) for pair in zip(result.first_success, result.first_success_stderr, strict=True)]
    if len(history) > 1:
        rows = [(f"attempt {index}", share) for index, share in enumerate(history[:4], start=1)]
        for label, share in (
            ("later", sum(result.first_success[4:])),
            ("never", 1 - sum(result.first_success)),
        ):
            share = round(share * result.shots) / result.shots
            rows.append((label, wtsim.Estimate(share, (share * (1 - share) / result.shots) ** 0.5)))
        print("\nFirst success")
        print_table(rows)
    print(f"\n{effort_line(result.shots, result.seconds, result.settings['seed'])}")
