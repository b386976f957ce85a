"""`wtsim program`."""

from typing import Any

import wtsim
from wtsim.cli import flags
from wtsim.cli.output import check_figure, effort_line, print_json, print_table
from wtsim.settings import ProgramExperiment

_OUTCOMES_SHOWN = 8


def register(commands: flags.Commands) -> None:
    parser = flags.add_command(
        commands,
        "program",
        handle,
        "run a whole logical circuit, with one patch for each qubit",
        "wtsim program ising.qasm --code surface:5 -p 5e-4 --observable Z0*Z1",
    )
    parser.add_argument("file", metavar="FILE.qasm", help="OpenQASM 2 or 3; every qubit starts in |0>")
    parser.add_argument("--out", metavar="FIG", help="draw the observables or outcomes beside their ideal values")
    helps = {
        "angle": "the angle that --physical-angle, --aim-off and --dilute-weight are for; others are tuned anew",
        "parts": "the gadgets, as for run (default: 3,1)",
        "rounds_before": "noisy rounds before the first layer (default: 0)",
    }
    flags.add_settings(parser, "program", *flags.ROTATION, "backend", helps=helps, of=ProgramExperiment)
    flags.add_effort(parser, shots="1000", precision="none; with it, --shots is a cap")
    flags.add_json(parser)


def handle(file: str, as_json: bool = False, out: str | None = None, **options: Any) -> None:
    check_figure(out)
    result = wtsim.program(file, progress=True, **options)
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)
    if out:
        wtsim.plot_program(result, out)


def _print(result: "wtsim.ProgramResult") -> None:
    print("{program} on {code}, {noise} noise at p = {p:g}".format(**result.settings))
    print(f"{result.rotations:,} rotations, on {result.physical_qubits:,} physical qubits\n")
    print_table(
        [
            ("error_probability", result.error_probability, "the rotations' misses together, or any logical Pauli"),
            ("infidelity", result.infidelity, "of the output state" if result.infidelity else "too wide to simulate"),
            ("mean_rounds", result.mean_rounds, ""),
        ]
    )
    if result.observables:
        rows = [(name, f"{o.ideal:.6g}", wtsim.Estimate(o.value, o.stderr)) for name, o in result.observables.items()]
        print()
        print_table([("observable", "ideal", "simulated"), *rows])
    if counts := result.counts:
        commonest = sorted(counts, key=counts.__getitem__, reverse=True)[:_OUTCOMES_SHOWN]
        print(f"\nOutcomes ({len(commonest)} of {len(counts)}; --json has all)")
        print_table([(outcome, f"{counts[outcome]:,}") for outcome in commonest])
    print(f"\n{effort_line(result.shots, result.seconds, result.settings['seed'])}")
