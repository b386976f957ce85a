"""Saying which points are current, where statistics hold several versions of a file or of wtsim."""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

from wtsim.errors import log
from wtsim.experiments.kinds import Survey, kind_of
from wtsim.experiments.revisions import REVISIONS, numbered
from wtsim.files import PathLike
from wtsim.protocols.loading import BUILT_IN
from wtsim.sweeps.tasks import experiment_of

FILE_VERSION, WTSIM_VERSION = "file_version", "wtsim_version"


def name_versions(points: Sequence[dict[str, Any]], paths: Sequence[PathLike]) -> None:
    """Add those two settings where they say something. The points come in the order of their latest rows."""
    _name_files(points, [os.path.dirname(os.path.abspath(path)) for path in paths] + [os.getcwd()])
    if len({json.dumps(point.get("revisions")) for point in points}) > 1:
        _name_revisions(points)


def _name_files(points: Sequence[dict[str, Any]], folders: list[str]) -> None:
    digests: dict[str, list[str]] = defaultdict(list)
    for name, digest in (pair for point in reversed(points) for pair in point.get("files", {}).items()):
        if digest not in digests[name]:
            digests[name].append(digest)

    @cache
    def words(name: str) -> dict[str, str]:
        """By digest. The file is looked for beside the statistics, and here."""
        on_disk = {digest: folder for folder in reversed(folders) if (digest := _digest(os.path.join(folder, name)))}
        current = [digest for digest in digests[name] if digest in on_disk]
        if len(digests[name]) == 1 and (current or not on_disk):
            return {}
        found = {d: f"current {name}" + (f" in {os.path.basename(on_disk[d])}" if current[1:] else "") for d in current}
        newest = found or ({} if on_disk else {digests[name][0]: f"latest {name}"})
        if not (older := [digest for digest in reversed(digests[name]) if digest not in newest]):
            return newest
        found = {d: f"earlier {name}" + (f", no. {n}" if older[1:] else "") for n, d in enumerate(older, start=1)}
        log.warning(
            "%s has been edited since %s of these points were sampled. See %s.",
            name,
            "some" if newest else "all",
            FILE_VERSION,
        )
        return found | newest

    for point in points:
        if said := [words(name)[digest] for name, digest in point.get("files", {}).items() if words(name)]:
            point[FILE_VERSION] = "; ".join(said)


def _digest(path: str) -> str | None:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _name_revisions(points: Sequence[dict[str, Any]]) -> None:
    alike = defaultdict(list)
    for point in points:
        settled = ("revisions", "idle_rounds", *point.get("chosen", ()))
        own = {name: v for name, v in point.items() if name not in settled and not name.startswith("calibrated_")}
        alike[json.dumps(own, sort_keys=True)].append(point)
    if all(len(group) == 1 for group in alike.values()):
        return
    for group in alike.values():
        *older, newest = sorted(group, key=lambda point: sum(n - 1 for n in point.get("revisions", {}).values()))
        newest[WTSIM_VERSION] = _standing(newest)
        for number, point in enumerate(older, start=1):
            point[WTSIM_VERSION] = f"earlier, no. {number}" if older[1:] else "earlier"


def _standing(point: dict[str, Any]) -> str:
    """Of a point with no later twin. Some revisions depend on its circuit, which is not built here."""
    own = point.get("revisions", {})
    if any(number < REVISIONS.get(name, 0) for name, number in own.items()):
        return "earlier"
    if point.get("decoder") not in BUILT_IN or "policy" in point:  # a user's code is not run
        return "latest"
    experiment = experiment_of(point)
    waits = point.get("confirmations") or 0
    doubtful = Survey({}, buffer=0, has_wide_native_gates=point["rotation_gates"] == "native", has_unseen_faults=True)
    surely, perhaps = (
        numbered(kind_of(experiment).revised_parts(experiment, survey, waits)) for survey in (Survey({}), doubtful)
    )
    return "earlier" if surely.keys() - own.keys() else "unknown" if perhaps and not own else "latest"
