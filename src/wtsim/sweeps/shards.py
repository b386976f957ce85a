"""Dividing a grid among the jobs of an array, which cannot talk to each other."""

import random
import re
from collections.abc import Callable

from wtsim.errors import InputError
from wtsim.sweeps.points import Point


def shard_of(shard: str | None) -> Callable[[list[Point]], list[Point]]:
    """Shard N is shard 0, so job arrays may count from 0 or from 1."""
    if shard is None:
        return list
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", str(shard))
    if not match or not 0 <= int(match[1]) <= int(match[2]) > 0:
        raise InputError(f"A shard is I/N, with I from 0 to N - 1 or from 1 to N; got {shard!r}.")
    return lambda points: _dealt(points, int(match[1]) % int(match[2]), int(match[2]))


def _dealt(points: list[Point], index: int, count: int) -> list[Point]:
    """Points of like cost are dealt one to each shard. A shuffle keeps any one axis from lining up with the shards."""
    ranked = sorted(points, key=_cost, reverse=True)
    shuffler = random.Random(0)
    own = set[str]()
    for start in range(0, len(ranked), count):
        hand = sorted(ranked[start : start + count], key=lambda _: shuffler.random())
        own.update(point.id for point in hand[index : index + 1])
    return [point for point in points if point.id in own]


def _cost(point: Point) -> tuple[object, ...]:
    """It only has to put like points together. It leaves out the limits, so that raising one moves no point."""
    settings = point.task.json_metadata
    kind = (settings["backend"] != "frame", settings["qubits"], settings["memory_decoder"], settings.get("decoder", ""))
    return (*kind, settings["p"], abs(settings.get("angle", 0)), point.id)
