"""`wtsim verify`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import print_json, print_table

_BACKENDS = "aer-mps (default), against frame; or clifft, against frame or, under coherent noise, against aer-mps"


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "verify",
        handle,
        "run one experiment on two backends, and exit 1 if they disagree",
        "wtsim verify --code surface:3 --angle 0.4 -p 1e-2 --attempts 3",
    )
    flags.add_settings(parser, *flags.ROTATION, "backend", helps={"backend": _BACKENDS})
    flags.add_effort(parser, shots="1000, on the slower backend")
    parser.add_argument("--frame-shots", metavar="N", help="shots on the quicker one (default: 1e6)")
    parser.add_argument("--sigmas", metavar="Z", help="the largest difference that counts as agreement (default: 4)")
    flags.add_max_hours(parser)
    flags.add_json(parser)


def handle(as_json: bool = False, **options: Any) -> int:
    found = wtsim.verify(progress=True, **options)
    if as_json:
        print_json(found.to_dict())
    else:
        quick, slow = found.results
        rows = [(name, getattr(quick, name), getattr(slow, name), f"{z:+.2f}") for name, z in found.differences.items()]
        print_table([("", quick.settings["backend"], slow.settings["backend"], "difference / stderr"), *rows])
        verdict = "agree within" if found.agree else "DISAGREE by more than"
        print(f"\nThe backends {verdict} {found.sigmas:g} standard errors (seed {slow.settings['seed']}).")
        if quick.infidelity and 0 < quick.infidelity.value * slow.shots < 10:
            print("The slower one saw few errors, so this says little. Raise -p, the angle or --shots.")
    return 0 if found.agree else 1
