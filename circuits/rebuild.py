"""Rebuild the ready-made schedules and circuits in this folder: python circuits/rebuild.py"""

from pathlib import Path

import wtsim

SCHEDULES = [
    (3, "standard"),
    (5, "standard"),
    (5, "hook:3"),
    (7, "standard"),
    (7, "hook:5"),
    (7, "hook-full"),
    (9, "hook:7"),
    (11, "hook:7"),
    (11, "hook:9"),
]
ATTEMPTS = [(3, "standard"), (5, "hook:3"), (7, "hook:5")]
PHYSICAL_ANGLE = 0.1


def files():
    """The text of each file, by name. Circuits have `uniform` noise at p = 1e-4."""

    def stem(distance, schedule):
        return f"surface{distance}-{schedule.replace(':', '')}"

    made = {f"{stem(d, name)}.toml": wtsim.export_schedule(name, code=f"surface:{d}") for d, name in SCHEDULES}
    for distance, name in ATTEMPTS:
        layout = {"code": f"surface:{distance}", "schedule": name}
        made[f"{stem(distance, name)}-attempt.stim"] = wtsim.export_circuit(
            wtsim.circuit(physical_angle=PHYSICAL_ANGLE, **layout)
        )
        made[f"{stem(distance, name)}-memory-x.stim"] = wtsim.export_circuit(wtsim.circuit(memory="X", **layout))
    return made


if __name__ == "__main__":
    for name, text in files().items():
        (Path(__file__).parent / name).write_text(text)
