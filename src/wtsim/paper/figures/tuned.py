"""The hardware of each curve, and the policy that was tuned for it at each angle.

`benchmarks/tune_reproduction.py` writes `tuned.json` from pilot runs. The figures then sample fresh shots.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

from wtsim.display import shown
from wtsim.settings import Experiment

PATH = Path(__file__).with_name("tuned.json")
ANGLES = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
LARGE_ANGLE = 0.1
CAPS = {3: 20, 5: 30}
"""The most attempts that the paper allows, by M."""
ROUND_BUDGET = 60
"""The most rounds that a shot may take, where decoders are compared on `surface:3`."""
HEADLINE_STEPS = 120
"""The same for the headline, in attempts and waits."""

DOPED = {"code": "surface:7", "schedule": "hook:5", "parts": 5}
SETUPS: dict[str, dict[str, Any]] = {
    **{
        f"{name}, M = {parts}": {"code": f"{code}:{parts}", "noise": noise, "pauli": "X", "parts": parts}
        for parts in CAPS
        for name, code, noise in (
            ("readout noise", "repetition", "readout"),
            ("repetition code", "repetition", "gates"),
            ("surface code", "surface", "gates"),
        )
    },
    "hook-doped d = 7, M = 5": DOPED | {"noise": "gates"},
    "headline, gates": DOPED | {"noise": "gates"},
    "headline, uniform": DOPED,
    "after noisy rounds": DOPED | {"rounds_before": 3},
    "best after noisy rounds": {"code": "surface:7", "rounds_before": 3},
    "zz after noisy rounds": {"code": "surface:7", "rounds_before": 3, "rotation_gates": "zz"},
    "small patch": {"code": "surface:3", "parts": 3},
}
"""A name that ends in an M is a curve of the paper's Fig. 3."""


@cache
def _policies() -> dict[str, dict[str, dict[str, dict[str, Any]]]]:
    return dict(json.loads(PATH.read_text()))


def tuned(setup: str, protocol: str, angle: float, **changes: Any) -> Experiment:
    return Experiment.of(
        None, {"angle": angle, **SETUPS[setup], **_policies()[setup][protocol][f"{angle:g}"], **changes}
    )


def policy_words(settings: dict[str, Any]) -> str:
    words = [settings["decoder"].capitalize()]
    if settings["decoder"] == "two-step":
        words.append(f"targets {shown(settings['targets'])}, cap {settings['attempts']}")
    if settings["aim_off"]:
        words.append("aimed off")
    if settings["dilute"]:
        words.append(f"diluted from {settings.get('calibrated_dilute', settings['dilute']):g}")
    return f"{', '.join(words)}."
