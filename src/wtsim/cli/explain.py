"""`wtsim explain`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import check_figure, effort_line, print_json, print_table
from wtsim.cli.run import print_heading

_MEANINGS = {
    "no_fault": "left even if no fault strikes",
    "angle_error": "the physical angles are off, so every shot misses the same way",
    "coherent": "the misses lean one way and do not cancel; --aim-off can cancel them",
    "cap": "the attempts ran out",
    "dilution": "both arms of a dilution miss on purpose",
    "accepted_miss": "the protocol stopped short of the target",
    "misread_branch": "a branch was read that did not happen",
    "hidden_branch": "a branch happened and none was read",
    "reversal": "an error reversed a rotation",
    "single_fault": "one fault was a logical error by itself",
    "memory": "several faults made a logical error",
    "teleportation": "the CNOT, the readout or the waiting data patch failed",
}


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "explain",
        handle,
        "split the error of a rotation or a memory by noise, by cause and by place",
        "wtsim explain --code surface:5 --parts 3 --angle 1e-2 --out budget.png",
    )
    add = parser.add_argument
    add("--memory", "--basis", dest="memory", metavar="X|Z", help="explain a memory in this basis, and not a rotation")
    add("--rounds", metavar="N", help="the memory's rounds (default: the distance)")
    add("--top", metavar="N", help="how many of the costliest places to list (default: 10)")
    add("--out", metavar="FIG", help="draw the budget in a .png, .svg or .pdf file")
    add("--backend", help="frame, the only one that knows a shot's faults")
    flags.add_settings(parser, *flags.ROTATION)
    flags.add_effort(parser, shots="as many as take some seconds", precision="none")
    flags.add_json(parser)


def handle(as_json: bool = False, out: str | None = None, **options: Any) -> None:
    check_figure(out)
    found = wtsim.explain(progress=True, **options)
    if out:
        wtsim.plot_explanation(found, out)
    if as_json:
        print_json(found.to_dict())
        return
    settings = found.settings
    if found.command:
        print(f"Chosen: {found.command}\n")
    if "angle" in settings:
        print_heading(settings)
    else:
        print(
            settings["circuit"]
            or "{basis} memory of {rounds} rounds on {code}, {noise} noise at p = {p:g}".format(**settings),
            end="\n\n",
        )
    if found.main_cause:
        print(f"Main cause: {found.main_cause} ({_MEANINGS[found.main_cause]})")
    if found.diamond is not None:
        print(f"Diamond distance {wtsim.Estimate(found.diamond, found.diamond_stderr or 0)}")
        print(f"Coherent error {wtsim.Estimate(found.coherent or 0, found.coherent_stderr or 0)}")
    print(f"Infidelity {wtsim.Estimate(found.infidelity, found.infidelity_stderr)}, which is split below")
    if found.order:
        print(f"The noise's part grows as p^{found.order:.1f}.")
    for title, values, stderrs in (
        (
            "By kind of noise, with the decoder held fixed",
            found.by_noise,
            found.by_noise_stderr,
        ),
        ("By cause", found.by_cause, found.by_cause_stderr),
    ):
        names = sorted((name for name in values if values[name]), key=lambda name: -values[name])
        rows = [
            (f"  {n}", _shown(values[n], stderrs[n]), f"{values[n] / found.infidelity:4.0%}", _MEANINGS.get(n, ""))
            for n in names
        ]
        if rows:
            print(f"\n{title}")
            print_table(rows)
    if found.faults:
        print("\nThe costliest places, each with its block and its costliest fault")
        print_table([(f"  {_shown(f.infidelity, f.stderr)}", f.block, f.costliest) for f in found.faults])
    print(f"\n{effort_line(found.shots, found.seconds, settings['seed'])}")


def _shown(value: float, stderr: float) -> str:
    return f"{value:.2e} ± {stderr:.0e}"
