"""Experiments as sinter's tasks.

A task's circuit is only an envelope: it carries the user's files to the workers. The metadata has
every setting and each file's hash, so sinter's id changes whenever the result could.
"""

import base64
import hashlib
import json
import pickle
from collections.abc import Collection, Mapping
from typing import Any

import sinter
import stim

from wtsim.declaring import Role, declared, defaults
from wtsim.errors import InputError, log
from wtsim.experiments.advice import unused_cut
from wtsim.experiments.defaults import with_protocol_defaults
from wtsim.experiments.kinds import Survey, kind_of
from wtsim.experiments.lost_distance import lost_distance
from wtsim.experiments.revisions import REVISIONS, numbered
from wtsim.experiments.run import plain_settings
from wtsim.experiments.tuning.candidates import CHOSEN, working_decoder
from wtsim.noise.named import is_named
from wtsim.programs import simulation  # noqa: F401 - it registers that kind of experiment
from wtsim.protocols.loading import data_files_of
from wtsim.settings import IN_PLACE, Experiment, Gadget, MemoryExperiment, ProgramExperiment
from wtsim.sources import Given, Sources
from wtsim.user_code.importing import unread_imports

FORMAT_VERSION = 1
SAMPLER_NAME = "wtsim"
KINDS: dict[str, type[Experiment] | type[MemoryExperiment]] = {
    "run": Experiment,
    "memory": MemoryExperiment,
    "program": ProgramExperiment,
}

# Those of the first release, which is a list that never grows.
_ALWAYS_STORED = {
    *("code", "schedule", "pauli", "p", "noise", "over_rotation", "idle_rotation", "damping", "basis", "rounds"),
    *("parts", "rotation_gates", "rounds_per_attempt", "physical_angle", "angle", "decoder", "memory_decoder"),
    *("attempts", "targets", "pad", "aim_off", "confirmations", "plan", "dilute", "dilute_weight", "postselect"),
    *("segments", "backend"),
}
LATER_SETTINGS = {name: value for name, value in defaults(Experiment).items() if name not in _ALWAYS_STORED}
LATER_SETTINGS["two_qubit_gate"] = "cx"
"""At these values a setting stays out of a point's id, so that the ids of older statistics do not change."""

_STAND_IN_P = 1e-3
_LAYOUT = {*declared(Gadget), *declared(MemoryExperiment), "protocol", "program"} - defaults(
    Experiment, Role.SAME_LAYOUT
).keys()


class PointTask(sinter.Task):  # type: ignore[misc]
    """With what must reach its worker, but stay out of its id."""

    def __init__(
        self, envelope: stim.Circuit, metadata: Mapping[str, Any], given: Mapping[str, Given], folder: str
    ) -> None:
        # Sorted, as sinter hashes the keys in order and writes them sorted.
        in_order = json.loads(json.dumps(metadata, sort_keys=True))
        model = stim.DetectorErrorModel()
        super().__init__(circuit=envelope, detector_error_model=model, decoder=SAMPLER_NAME, json_metadata=in_order)
        self.given = given
        """The settings that are Python values. The metadata has their fingerprints."""
        self.folder = folder
        """The sweep file's."""


class TaskMaker:
    """Checks experiments and resolves their defaults. Points that share a circuit share the work."""

    def __init__(self, folder: str = "") -> None:
        self._folder = folder
        self._surveys: dict[object, tuple[Survey, dict[str, bytes]] | InputError] = {}
        self._envelopes: dict[object, stim.Circuit] = {}
        self._decoders: dict[str, dict[str, bytes]] = {}
        self._waits: dict[object, int] = {}
        self._hashes: dict[bytes, str] = {}

    def task_to_tune(self, asked: Experiment, given: Collection[str]) -> PointTask:
        """For `policy = "auto"`. What a worker will choose is left out of the metadata, and so of the id."""
        stand_in = asked.but(decoder=working_decoder(asked, given))
        with_protocol_defaults(stand_in)
        task = self.task(stand_in)
        metadata = {name: value for name, value in task.json_metadata.items() if name in given or name not in CHOSEN}
        unused = {"injection", "levels", "program", *(() if asked.schedule == "auto" else ("auto",))}
        metadata |= {"policy": "auto", "revisions": numbered(REVISIONS.keys() - unused)}
        return PointTask(task.circuit, metadata, task.given, self._folder)

    def task(self, experiment: Experiment | MemoryExperiment) -> PointTask:
        kind = kind_of(experiment)
        survey, files = self._survey(experiment)
        experiment = kind.resolve(experiment.but(**survey.resolved))
        if isinstance(experiment, Experiment):
            files = files | self._decoder_files(experiment.decoder)
        waits = self._most_waits(experiment)
        for text in kind.check(experiment, survey, waits):
            log.warning(text)

        settings = {name: v for name, v in plain_settings(experiment).items() if LATER_SETTINGS.get(name, ...) != v}
        metadata = {"wtsim": FORMAT_VERSION, "command": kind.command, "qubits": survey.qubits, **settings}
        metadata |= survey.facts or {}
        hashes = {name: self._hash(content) for name, content in sorted(files.items())}
        if hashes:
            metadata["files"] = hashes
        if revisions := numbered(kind.revised_parts(experiment, survey, waits)):
            metadata["revisions"] = revisions
        if (key := tuple(hashes.items())) not in self._envelopes:
            packed = (f"I[{_encode(name.encode())}:{_encode(files[name])}]" for name in hashes)
            self._envelopes[key] = stim.Circuit("\n".join(packed))
        given = {name: value for name, value in vars(experiment).items() if isinstance(value, Given)}
        return PointTask(self._envelopes[key], metadata, given, self._folder)

    def seconds_per_shot(self, experiment: Experiment | MemoryExperiment) -> float:
        """Roughly, on a backend that is slow enough to need a warning; else zero."""
        return 0.0 if experiment.backend == "frame" else self._survey(experiment)[0].seconds_per_shot

    def _hash(self, content: bytes) -> str:
        if content not in self._hashes:
            self._hashes[content] = hashlib.sha256(content).hexdigest()
        return self._hashes[content]

    def _decoder_files(self, name: str) -> dict[str, bytes]:
        if name not in self._decoders:
            sources = Sources(folder=self._folder)
            data_files_of(name, sources)
            self._decoders[name] = sources.contents
            if isinstance(name, Given):
                pickle.dumps(name)  # it says so now if it cannot travel
            elif unread := unread_imports(name):
                log.warning(
                    "%s imports %s, which is not beside it. An edit there will not make a new point, and workers "
                    "will need their own copy.",
                    *(name, ", ".join(unread[:3])),
                )
        return self._decoders[name]

    def _most_waits(self, experiment: Experiment | MemoryExperiment) -> int:
        shared = (*_LAYOUT, "decoder", "decoder_options", "confirmations")
        key = tuple(value for name, value in vars(experiment).items() if name in shared)
        if key not in self._waits:
            self._waits[key] = kind_of(experiment).most_waits(experiment)
        return self._waits[key]

    def _survey(self, experiment: Experiment | MemoryExperiment) -> tuple[Survey, dict[str, bytes]]:
        """Build the circuit and its decoder once, at a stand-in p. It comes with the files that this read."""
        kind = kind_of(experiment)
        is_cut_given = getattr(experiment, "cut", None) is not None
        if isinstance(experiment, Experiment) and (experiment.gadgets[1:] or experiment.protocol != IN_PLACE):
            experiment = kind.resolve(experiment)  # its decoder may choose the cut
        fields = {name: value for name, value in vars(experiment).items() if name in _LAYOUT}
        # A user's own model may not allow the stand-in.
        fields["p"] = _STAND_IN_P if experiment.p and is_named(experiment.noise) else experiment.p
        if (key := tuple(fields.items())) not in self._surveys:
            try:
                sources = Sources(folder=self._folder)
                stand_in: Any = type(experiment).of(None, fields, sources)
                survey = kind.survey(stand_in)
                self._surveys[key] = (survey, sources.contents)
                about_cut = unused_cut(stand_in.but(**survey.resolved)) if is_cut_given else ()
                for text in (*lost_distance(stand_in), *about_cut):
                    log.warning(text)
            except InputError as error:
                self._surveys[key] = error
        if isinstance(found := self._surveys[key], InputError):
            raise found
        return found


def _encode(data: bytes) -> str:
    return base64.b64encode(data).decode()


def sinter_task(experiment: Experiment | MemoryExperiment) -> sinter.Task:
    """A task for `sinter.collect(..., custom_decoders={"wtsim": wtsim.SinterSampler()})`.

    Args:
        experiment: What to sample. It is checked here, and its files travel with the task.
    """
    return TaskMaker().task(experiment.read_once())


def is_ours(metadata: object) -> bool:
    return (
        isinstance(metadata, dict)
        and isinstance(metadata.get("wtsim"), int)
        and metadata.get("command") in tuple(KINDS)
    )


def experiment_of(metadata: Mapping[str, Any], sources: Sources | None = None) -> Experiment | MemoryExperiment:
    """Keys that are not settings, such as a user's own labels, are left aside."""
    if not is_ours(metadata):
        raise InputError("wtsim's sampler takes only tasks made by wtsim.sinter_task.")
    kind = KINDS[metadata["command"]]
    return kind.of(None, {name: metadata[name] for name in declared(kind) if name in metadata}, sources)


def unpacked(task: sinter.Task) -> Experiment | MemoryExperiment:
    """A task's experiment, with the files and the Python values that came with it."""
    pairs = (map(base64.b64decode, item.tag.split(":")) for item in task.circuit)
    sources = Sources({name.decode(): data for name, data in pairs}, getattr(task, "folder", ""))
    metadata = task.json_metadata
    return experiment_of({**metadata, **getattr(task, "given", {})} if is_ours(metadata) else metadata, sources)


def stats_of(task: sinter.Task, stats: sinter.AnonTaskStats) -> sinter.TaskStats:
    return sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata, **vars(stats))
