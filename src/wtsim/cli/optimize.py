"""`wtsim optimize`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import print_json, print_table
from wtsim.cli.run import print_result


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "optimize",
        handle,
        "find the protocol with the least diamond distance, and write it as a policy file",
        "wtsim optimize --code surface:5 --parts 3 --angle 1e-3 --out policy.toml",
    )
    add = parser.add_argument
    add("--angle", metavar="A", help="the target, in radians of exp(+i A P)")
    add("--out", metavar="POLICY", help="where to write the policy, for `wtsim run --policy`")
    add("--decoder", help="keep to one-step, two-step or adaptive (default: try all)")
    add("--max-rounds", metavar="N", help="a budget: no shot may take more rounds")
    add("--no-dilution", dest="dilution", action="store_false", help="never mix with idling")
    flags.add_settings(parser, "timing", "decoding", *flags.HARDWARE, "rotation", without=["physical_angle"])
    flags.add_effort(parser, shots="65536 for each pilot", precision="0.03, for the final run")
    flags.add_json(parser)


def handle(as_json: bool = False, **options: Any) -> None:
    found = wtsim.optimize(progress=True, **options)
    if as_json:
        print_json(found.to_dict())
        return
    rows = [
        (
            e.decoder,
            ",".join(map(str, e.gadgets)),
            e.attempts,
            ",".join(map(str, e.targets)) if e.targets != (0,) else "",
            e.confirmations or "",
            e.dilute or "",
            diamond,
        )
        for e, diamond in found.candidates
    ]
    print_table([("decoder", "M", "attempts", "targets", "confirmations", "dilute", "pilot's diamond"), *rows])
    print("\nThe best, on fresh shots:\n")
    print_result(found.result)
    print(f"Written to {options['out']}." if "out" in options else "Add --out POLICY to keep it.")
