"""Found schedules beside designed ones: the memory error of both bases, under `uniform` noise.

Give CODE SCHEDULE P SHOTS to compare another schedule with `auto` instead.
"""

import sys
import time

from common import header

import wtsim

ROUNDS = 3
CASES = [  # code, its best designed schedule, p, shots
    ("surface:5", "standard", 1e-3, 4e6),
    ("xzzx:5", "standard", 1e-3, 4e6),
    ("color:5", "lee-li-bartlett", 1e-3, 1e6),
    ("color:7", "lee-li-bartlett", 1e-3, 2e5),
    ("bb:72", "standard", 2e-3, 2e4),
]


def row(label, code, schedule, p, shots, seconds=""):
    report = wtsim.check_schedule(schedule, code=code, seconds=6)
    settings = {"code": code, "schedule": schedule, "rounds": ROUNDS, "p": p, "shots": shots, "workers": 2}
    errors = [wtsim.memory(basis=basis, seed=seed, **settings) for seed, basis in enumerate("XZ")]
    value, stderr = sum(e.logical_error.value for e in errors), sum(e.logical_error.stderr**2 for e in errors) ** 0.5
    distances = ", ".join(str(weight) for weight in report.distance.values())
    print(f"| {label} | {report.cnot_layers} | {distances} | {wtsim.Estimate(value, stderr)} | {seconds} |", flush=True)


def auto_row(code, p, shots):
    started = time.perf_counter()
    wtsim.export_schedule("auto", code=code)
    row("auto", code, "auto", p, shots, f"{time.perf_counter() - started:.0f}")


def main(given):
    header("python-sat", "ldpc", one_core=False)
    if given:
        code, schedule, p, shots = given
        row(schedule, code, schedule, p, shots)
        auto_row(code, p, shots)
    for code, designed, p, shots in [] if given else CASES:
        print(f"{code}, p = {p:g}, {shots:,.0f} shots in each basis")
        row(designed, code, designed, p, shots)
        auto_row(code, p, shots)


if __name__ == "__main__":
    main(sys.argv[1:])
