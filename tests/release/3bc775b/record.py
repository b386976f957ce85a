"""Writes this folder's pins. It was run once, in this folder, with commit 3bc775b installed."""

from itertools import product

from release import surface
from release.surface import sampled, save

import wtsim

COMMANDS = [
    *surface.COMMANDS,
    "run --angle 0.1 --protocol teleport --shots 100 --seed 1",
    "run --code repetition:3 --angle 0.3 --decoder one-step --policy auto --shots 100 --seed 1",
    "explain --angle 0.1 -p 1e-2 --attempts 2 --shots 1000 --seed 1",
    "trace --angle 0.1 -p 1e-2 --attempts 2 --shots 100 --seed 1",
    "schedule compare standard -p 1e-2 --decoder one-step --shots 100 --seed 1",
]
RUNS = [
    {"angle": 0.05, "parts": "3,1", "decoder": "adaptive", "p": 1e-3, "rounds_before": 2, "latency": 1},
    {"angle": 0.05, "parts": "3,1", "decoder": "mending.py:Mending", "p": 1e-3, "noise": "noise.toml"},
    {"angle": 0.1, "circuit": "memory.stim", "p": 1e-3, "attempts": 3, "angle_error": 0.05},
    {"angle": 0.1, "code": "surface:5", "parts": 3, "rotation_gates": "ancilla", "p": 1e-3, "attempts": 2},
    {"angle": 0.1, "physical_angle": "0.3,0.4,0.5", "decoder": "one-step", "p": 1e-3, "noise": "atoms"},
    {"angle": 0.1, "protocol": "state", "rounds_before": 1, "p": 1e-3},
    {"angle": 0.1, "protocol": "teleport", "parts": 3, "p": 1e-3, "discard": "everywhere"},
]
MEMORIES = [{"circuit": "memory.stim"}, {"noise": "noise.toml", "p": 3e-3, "two_qubit_gate": "cz"}]
GADGETS = [
    *(
        {"code": code, "parts": parts, "rotation_gates": gates}
        for code, parts, gates in product(
            ("surface:5", "color:5", "xzzx:5", "toric:4", "bb:72"), (1, 3), ("ladder", "native", "ancilla")
        )
    ),
    *(
        {"circuit": "memory.stim", "parts": m, "rotation_gates": gates}
        for m in (1, 3)
        for gates in ("ladder", "ancilla")
    ),
    *({"code": code, "parts": 3, "cut": "spread"} for code in ("surface:7", "bb:72")),
    {"code": "surface:7", "parts": 3, "cut": "spread", "rotation_gates": "ancilla", "noise": "si1000"},
    {"code": "surface:5", "parts": 3, "pauli": "Y", "two_qubit_gate": "cz"},
    {"code": "surface:5", "schedule": "hook:3", "pauli": "X", "rounds_before": 1},
    {"code": "five-qubit", "parts": 1, "noise": "noise.toml", "angle_error": 0.1},
    {"code": "repetition:5", "parts": 3, "noise": "phenomenological", "rounds_per_attempt": 2},
    {"code": "gross", "parts": 5, "pauli": "Z0*X3"},
    {"schedule": "../../formats/schedule-2.toml", "noise": "atoms"},
    {"code": "surface:5", "parts": 3, "protocol": "state", "rounds_before": 1},
    {"parts": 1, "protocol": "teleport"},
]
CIRCUITS = [
    *({"physical_angle": 0.2, **gadget} for gadget in GADGETS),
    {"memory": "X", "code": "color:5", "schedule": "lee-li-bartlett"},
    {"memory": "Z", "code": "bb:72", "rounds": 2, "noise": "sd6"},
    {"memory": "Z", "code": "five-qubit", "rounds": 2},
]

if __name__ == "__main__":
    wtsim.sweep("sweep.toml", "statistics.csv", workers=1)
    save("report.json", wtsim.report("statistics.csv").to_dict())
    keys = {command: surface.json_keys(command, ".") for command in COMMANDS}
    save("interface.json", {"names": surface.names(), "flags": surface.flags(), "keys": keys})
    runs, memories = [sampled(wtsim.run, s) for s in RUNS], [sampled(wtsim.memory, s) for s in MEMORIES]
    save("results.json", {"run": runs, "memory": memories})
    circuits = [[settings, surface.circuit_fingerprint(settings)] for settings in CIRCUITS]
    points = [[settings, surface.point_id(settings)] for settings in GADGETS[::4]]
    save("fingerprints.json", {"circuits": circuits, "points": points})
