"""The tallies of several axes."""

from wtsim.engine.backend import Shots
from wtsim.engine.loop import Ending
from wtsim.engine.parallel import ParallelShots
from wtsim.protocols.parallel.controller import Parallel
from wtsim.statistics.tally import Tally, TallyRecorder


class ParallelRecorder(TallyRecorder):
    """The tally has the mean of the axes' errors and the times of the slowest. Its details have the rest."""

    def __init__(self, tally: Tally, target: float, controller: Parallel) -> None:
        super().__init__(tally, target)
        self._controller = controller

    def ended(self, shots: Shots, ending: Ending) -> None:
        assert isinstance(shots, ParallelShots)
        counts = shots.counts[ending.rows]
        scores = {} if ending.corrections is None else shots.scores(ending.rows, ending.corrections, self._target)
        progress = self._controller.progress[ending.sources]
        entries = ending.entries.copy()
        entries["attempts"] = progress["attempts"].max(axis=1)
        whole = ending._replace(entries=entries)
        self.enter(counts, whole, scores.get("mean"))
        self._detail("joint").enter(counts, whole, scores.get("joint"))
        for axis, own in enumerate(progress.T):
            entries["attempts"] = own["attempts"]
            entries["rounds"] = own["rounds"]
            ended = whole._replace(done=own["done"] & (ending.corrections is not None), capped=own["capped"].copy())
            self._detail(f"axis{axis}").enter(counts, ended, scores.get(f"axis{axis}"))

    def _detail(self, name: str) -> TallyRecorder:
        tally = self._tally.details.setdefault(name, Tally.empty(self._tally.successes.shape[1]))
        return TallyRecorder(tally, self._target)
