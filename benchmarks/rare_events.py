"""`--precision` against plain sampling, on one core: python benchmarks/rare_events.py"""

from common import header, spread

import wtsim

DILUTED = {"code": "surface:7", "angle": 1e-3}
CASES = [
    {"parts": 3, "targets": "0,1", "dilute": 0.02},
    {"schedule": "hook:5", "targets": "1", "attempts": 20, "dilute": 0.05},
    {"parts": 3, "decoder": "adaptive", "dilute": 0.005},
    {"schedule": "hook:5", "decoder": "adaptive", "confirmations": 1, "dilute": 0.004},
]
PRECISION = 0.05


def seconds_to_precision(result):
    return result.seconds * (result.diamond.stderr / result.diamond.value / PRECISION) ** 2


if __name__ == "__main__":
    header()
    print("| Case | Plain, s | Splitting, s | Gain |\n|---|---|---|---|")
    for case in CASES:
        weight = wtsim.run(shots=1, **DILUTED, **case).settings["dilute_weight"]
        settings = {**DILUTED, **case, "dilute_weight": weight}
        plain = seconds_to_precision(wtsim.run(shots=2e7, **settings))
        split = [seconds_to_precision(wtsim.run(precision=0.02, **settings)) for _ in range(3)]
        label = ", ".join(f"{name}={value}" for name, value in case.items())
        print(
            f"| {label} | {plain:.2g} | {sum(split) / 3:.2g} | {spread([plain / seconds for seconds in split])} |",
            flush=True,
        )
