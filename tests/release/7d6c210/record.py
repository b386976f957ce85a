"""Writes this folder's pins. It was run once, in this folder, with commit 7d6c210 installed."""

from release import surface
from release.surface import sampled, save

import wtsim

WAITING = {"decoder": "waiting.py:Confirming", "angle": 0.3, "attempts": 4}
RUNS = [
    {"angle": 1e-3},
    {"angle": 1e-2, "decoder": "one-step", "p": 1e-3, "noise": "gates", "pauli": "X"},
    {"angle": -0.2, "targets": "0,1", "attempts": 6, "pad": True, "p": 2e-3, "noise": "si1000"},
    {"angle": 0.1, "physical_angle": 0.4, "attempts": 3, "p": 3e-3, "noise": "phenomenological"},
    {"angle": 0.05, "decoder": "adaptive", "p": 1e-3, "aim_off": 0, "physical_angle": -0.35},
    {"angle": 1e-3, "dilute": 0.03, "dilute_weight": 0.035, "targets": "0,1", "pad": True, "attempts": 5},
    {"angle": 0.3, "postselect": True, "attempts": 3, "p": 2e-3},
    {"angle": 0.2, "code": "repetition:5", "noise": "readout", "p": 0.02, "rounds_per_attempt": 3},
    {"angle": 0.1, "code": "surface:5", "parts": 3, "pauli": "Y", "p": 1e-3, "memory_decoder": "correlated"},
    {"angle": 0.1, "code": "surface:5", "parts": 3, "rotation_gates": "native", "p": 1e-3, "attempts": 8},
    {"angle": "pi/64", "code": "surface:5", "postselect": True, "segments": 2, "rounds_per_attempt": 2, "p": 1e-3},
    {"angle": 0.05, "code": "surface:5", "schedule": "hook:3", "targets": "1", "attempts": 10, "p": 1e-3},
    {"angle": 0.1, "code": "five-qubit", "attempts": 3, "p": 2e-4},
    {"angle": 0.1, "code": "color:5", "decoder": "one-step", "p": 2e-4},
    {"angle": 0.05, "code": "bb:72", "attempts": 2, "pauli": "Z0*X3"},
    {"policy": "../../formats/policy-1.toml"},
    {**WAITING, "p": 0.01, "noise": "readout"},
    {**WAITING, "p": 3e-3, "code": "surface:5", "parts": 3},
]
MEMORIES = [
    {"code": "surface:5", "basis": "X", "p": 3e-3},
    {"code": "surface:5", "schedule": "hook:3", "basis": "X", "p": 2e-3, "noise": "si1000", "rounds": 3},
    {"code": "steane", "p": 1e-3},
]


if __name__ == "__main__":
    wtsim.sweep("sweep.toml", "statistics.csv", workers=1)
    save("report.json", wtsim.report("statistics.csv").to_dict())
    keys = {command: surface.json_keys(command, ".") for command in surface.COMMANDS}
    save("interface.json", {"names": surface.names(), "flags": surface.flags(), "keys": keys})
    runs, memories = [sampled(wtsim.run, s) for s in RUNS], [sampled(wtsim.memory, s) for s in MEMORIES]
    save("results.json", {"run": runs, "memory": memories})
