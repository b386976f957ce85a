"""Tallies as sinter's statistics, and back.

`custom_counts` holds only positive integers that add. So each sum is a count of a power of ten
under a key such as `s e-16`, and a negative sum goes under `-c e-16`. What a worker calibrated is
in the key itself, as in `calibrated_dilute=0.02`, which counts the shots taken with it. So is what
it chose for `policy = "auto"`, as in `chosen:parts=3,1`. Where several axes turn, the sums of each and
of the whole block have keys such as `axis0/s e-16` and `joint/s e-16`.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sinter

from wtsim.errors import log
from wtsim.experiments.memory_simulation import MemoryTally
from wtsim.programs.result import ProgramTally
from wtsim.statistics.tally import ACCEPTED, ATTEMPTS, COLUMNS, ROUNDS, SHOTS, C, Q, S, Tally, Y, Z

_PRODUCTS = [
    *combinations_with_replacement((S, C, Q), 2),
    *((column, column) for column in (Z, Y, SHOTS, ACCEPTED, ATTEMPTS, ROUNDS)),
    *((column, ACCEPTED) for column in (S, C, Q, Z, Y, SHOTS, ROUNDS)),
    *((column, SHOTS) for column in (ATTEMPTS, ROUNDS)),
]
OPENING = ("calibrated_physical_angle", "calibrated_aim_off")
Calibration = dict[str, Any]
_CAPPED_SCORES = ("capped_s", "capped_c", "capped_q")
_UNKNOWN, _OUTCOME = "unknown:", "outcome:"
CHOICE = "chosen:"
_DETAIL = "/"
_KEY = re.compile(r"(?:(?P<detail>\w+)/)?(?P<sign>-?)(?P<name>[-+.,=a-z0-9_:*]+)(?:\se(?P<exponent>-?\d+))?")


def _product_name(first: int, second: int) -> str:
    return f"{COLUMNS[first]}*{COLUMNS[second]}"


def to_sinter(
    tally: Tally | MemoryTally | ProgramTally,
    seconds: float,
    rng: np.random.Generator,
    calibrated: Mapping[str, object],
) -> sinter.AnonTaskStats:
    """`errors` is the summed infidelity, rounded at random, so that errors / shots is unbiased."""
    if isinstance(tally, MemoryTally):
        return sinter.AnonTaskStats(shots=tally.shots, errors=tally.errors, seconds=seconds)
    if isinstance(tally, ProgramTally):
        counts = _encoded(tally.sums) + Counter({_OUTCOME + outcome: count for outcome, count in tally.counts.items()})
        errors = min(int(tally.sums["error_probability"] + rng.random()), tally.shots)
        return sinter.AnonTaskStats(shots=tally.shots, errors=errors, seconds=seconds, custom_counts=counts)
    counts = _counts_of(tally) + Counter({f"{name}={value}": tally.shots for name, value in calibrated.items()})
    for name, detail in tally.details.items():
        counts += Counter({f"{name}{_DETAIL}{key}": count for key, count in _counts_of(detail).items()})
    discards = min(int(max(tally.sums[SHOTS] - tally.sums[ACCEPTED], 0) + rng.random()), tally.shots)
    errors = min(int(tally.sums[S] + tally.sums[Q] + rng.random()), tally.shots - discards)
    return sinter.AnonTaskStats(
        shots=tally.shots, errors=errors, discards=discards, seconds=seconds, custom_counts=counts
    )


def _counts_of(tally: Tally) -> Counter[str]:
    values = {"units": tally.units, "missed": tally.errors, "timed": tally.timed, "capped": tally.capped}
    values |= {f"{_UNKNOWN}{name}": 1 for name in tally.unknown}
    sums = dict(zip(COLUMNS, tally.sums.tolist(), strict=True)) | {
        _product_name(*pair): tally.products[pair] for pair in _PRODUCTS
    }
    sums |= {"spared": tally.spared, "layers": tally.layers, "layers*layers": tally.layers_squared}
    sums |= dict(zip(_CAPPED_SCORES, tally.capped_scores.tolist(), strict=True))
    for attempt, (total, squares, crossed) in enumerate(tally.successes.T.tolist(), start=1):
        # With one shot to a unit the three are equal, so differences keep the row short.
        sums |= {
            f"done{attempt}": total,
            f"done{attempt}*done": squares - total,
            f"done{attempt}*shots": crossed - total,
        }
    return Counter({name: value for name, value in values.items() if value}) + _encoded(sums)


def _encoded(sums: Mapping[str, float]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for name, value in sums.items():
        if value:
            exponent = 0 if float(value).is_integer() else 4 * math.floor(math.log10(abs(value)) / 4) - 12
            sign = "-" if value < 0 else ""
            unit = f" e{exponent}" if exponent else ""
            counts[f"{sign}{name}{unit}"] = round(Fraction(abs(value)) / Fraction(10) ** exponent)
    return counts


def tally_of(stats: sinter.TaskStats) -> Tally | MemoryTally | ProgramTally:
    if stats.json_metadata["command"] == "memory":
        return MemoryTally(stats.shots, stats.errors)
    by_detail: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for key, count in stats.custom_counts.items():
        detail, name, unit = _meaning(key)
        by_detail[detail][name] += count * unit
    sums = by_detail.pop("", defaultdict(float))
    if stats.json_metadata["command"] == "program":
        outcomes = {
            name.removeprefix(_OUTCOME): round(count) for name, count in sums.items() if name.startswith(_OUTCOME)
        }
        return ProgramTally(stats.shots, dict(sums), Counter(outcomes))

    attempts = stats.json_metadata.get("attempts") or int(choice_of(stats)["attempts"])
    tally = _tally_from(sums, attempts)
    tally.details = {name: _tally_from(own, attempts) for name, own in by_detail.items()}
    return tally


def _tally_from(sums: dict[str, float], attempts: int) -> Tally:
    unknown = (name.removeprefix(_UNKNOWN) for name in sums if name.startswith(_UNKNOWN))
    tally = Tally.empty(attempts, unknown)
    tally.units = int(sums["units"])
    tally.errors = int(sums["missed"])
    tally.spared = sums["spared"]
    tally.timed = int(sums["timed"])
    tally.capped = int(sums["capped"])
    tally.layers = sums["layers"]
    tally.layers_squared = sums["layers*layers"]
    tally.capped_scores[:] = [sums[name] for name in _CAPPED_SCORES]
    tally.sums[:] = [sums[name] for name in COLUMNS]
    for first, second in _PRODUCTS:
        tally.products[first, second] = tally.products[second, first] = sums[_product_name(first, second)]
    for index in range(tally.successes.shape[1]):
        if total := sums.get(name := f"done{index + 1}"):
            tally.successes[:, index] = total, total + sums[f"{name}*done"], total + sums[f"{name}*shots"]
    return tally


@lru_cache(maxsize=1 << 14)
def _meaning(key: str) -> tuple[str, str, float]:
    """The detail and the sum that a key belongs to, and what one count of it adds."""
    if not (match := _KEY.fullmatch(key)):
        raise KeyError(key)
    return match["detail"] or "", match["name"], float(f"{match['sign']}1e{match['exponent'] or 0}")


def calibrated_of(stats: sinter.TaskStats) -> dict[str, float]:
    """Warns if the shots were not all taken with the same values."""
    counts = {key: count for key, count in sorted(stats.custom_counts.items()) if "=" in key}
    found = dict(key.split("=") for key in counts)
    # Rows may lack the opening, and may count a dilution once for each batch.
    is_partial = any(key.startswith(OPENING) and count < stats.shots for key, count in counts.items())
    if is_partial or len(found) < len(counts):
        log.warning(
            "The point with id %s merges runs that were calibrated differently (%s), as by two versions. "
            "Its figures may describe neither; sample it again into a new file.",
            stats.strong_id[:12],
            ", ".join(counts) + " for only some shots" * (len(found) == len(counts)),
        )
    return {name: float(value) for name, value in found.items() if not name.startswith(CHOICE)}


def choice_of(stats: sinter.TaskStats | None) -> dict[str, str]:
    """What a worker chose for `policy = "auto"`, as flags would spell it."""
    keys = (key.removeprefix(CHOICE) for key in sorted(stats.custom_counts if stats else ()) if key.startswith(CHOICE))
    return dict(key.split("=") for key in keys)


def recorded_tuning(stats: sinter.TaskStats | None) -> Calibration:
    """The policy, the dilution and the first angle that a point's rows were taken with, where pilots chose them."""
    pairs = (key.partition("=") for key in sorted(stats.custom_counts if stats else ()))
    names = {"calibrated_dilute": "dilute", "calibrated_dilute_weight": "dilute_weight", OPENING[0]: OPENING[0]}
    return choice_of(stats) | {names[name]: float(value) for name, _, value in pairs if name in names}
