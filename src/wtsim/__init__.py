"""Exact circuit-level simulation of weak transversal gates.

The names in `__all__` are the public interface. Each loads on first use, so importing is cheap.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wtsim.version import __version__

if TYPE_CHECKING:
    from wtsim.circuits.formats.export import export_circuit as export_circuit
    from wtsim.engine.controller import Action as Action
    from wtsim.engine.controller import Controller as Controller
    from wtsim.engine.controller import Step as Step
    from wtsim.engine.task import Decision as Decision
    from wtsim.engine.task import Decoder as Decoder
    from wtsim.engine.task import DecodingTask as DecodingTask
    from wtsim.engine.task import Events as Events
    from wtsim.errors import InputError as InputError
    from wtsim.errors import NotExactError as NotExactError
    from wtsim.experiments.circuit import circuit as circuit
    from wtsim.experiments.explain import Explanation as Explanation
    from wtsim.experiments.explain import explain as explain
    from wtsim.experiments.memory import memory as memory
    from wtsim.experiments.memory_simulation import MemoryResult as MemoryResult
    from wtsim.experiments.partition import PartitionResult as PartitionResult
    from wtsim.experiments.partition import partition as partition
    from wtsim.experiments.policy import load_policy as load_policy
    from wtsim.experiments.run import run as run
    from wtsim.experiments.sample import Samples as Samples
    from wtsim.experiments.sample import read_circuit as read_circuit
    from wtsim.experiments.sample import sample as sample
    from wtsim.experiments.trace import Trace as Trace
    from wtsim.experiments.trace import trace as trace
    from wtsim.experiments.verify import Verification as Verification
    from wtsim.experiments.verify import verify as verify
    from wtsim.experiments.workbench import ScheduleReport as ScheduleReport
    from wtsim.experiments.workbench import check_schedule as check_schedule
    from wtsim.experiments.workbench import export_schedule as export_schedule
    from wtsim.figures.budget import plot_explanation as plot_explanation
    from wtsim.figures.comparison import plot_comparison as plot_comparison
    from wtsim.figures.plot import plot as plot
    from wtsim.figures.program import plot_program as plot_program
    from wtsim.figures.schedule.show import show_schedule as show_schedule
    from wtsim.noise.model import NoiseModel as NoiseModel
    from wtsim.paper.estimates.architecture import estimate_architecture as estimate_architecture
    from wtsim.paper.estimates.distillation import estimate_distillation as estimate_distillation
    from wtsim.paper.estimates.figure import plot_estimate as plot_estimate
    from wtsim.paper.estimates.small_angles import estimate_phase_gradient as estimate_phase_gradient
    from wtsim.paper.estimates.small_angles import estimate_state_prep as estimate_state_prep
    from wtsim.paper.estimates.table import ResourceEstimate as ResourceEstimate
    from wtsim.paper.reproduce import Reproduction as Reproduction
    from wtsim.paper.reproduce import reproduce as reproduce
    from wtsim.programs.result import ProgramResult as ProgramResult
    from wtsim.programs.run import program as program
    from wtsim.protocols.lookup import BranchLookup as BranchLookup
    from wtsim.search.optimize import Optimization as Optimization
    from wtsim.search.optimize import optimize as optimize
    from wtsim.search.schedule_comparison import ScheduleComparison as ScheduleComparison
    from wtsim.search.schedule_comparison import compare_schedules as compare_schedules
    from wtsim.search.schedule_search import ScheduleSearch as ScheduleSearch
    from wtsim.search.schedule_search import search_schedules as search_schedules
    from wtsim.settings import Experiment as Experiment
    from wtsim.settings import MemoryExperiment as MemoryExperiment
    from wtsim.statistics.estimates import Estimate as Estimate
    from wtsim.statistics.result import RunResult as RunResult
    from wtsim.sweeps.report import Report as Report
    from wtsim.sweeps.report import report as report
    from wtsim.sweeps.sampler import SinterSampler as SinterSampler
    from wtsim.sweeps.sinter_driver import sinter_tasks as sinter_tasks
    from wtsim.sweeps.sweep import SweepSummary as SweepSummary
    from wtsim.sweeps.sweep import sweep as sweep
    from wtsim.sweeps.tasks import sinter_task as sinter_task
    from wtsim.theory.branch_law import branch_angle as branch_angle
    from wtsim.theory.branch_law import branch_probability as branch_probability
    from wtsim.theory.branch_law import logical_angle as logical_angle
    from wtsim.theory.branch_law import physical_angle as physical_angle
    from wtsim.theory.metrics import diamond_distance as diamond_distance
    from wtsim.theory.mixing import optimal_mixture as optimal_mixture

_PUBLIC = {
    "circuits.formats.export": ["export_circuit"],
    "noise.model": ["NoiseModel"],
    "engine.task": ["Decision", "Decoder", "DecodingTask", "Events"],
    "protocols.lookup": ["BranchLookup"],
    "errors": ["InputError", "NotExactError"],
    "paper.estimates.architecture": ["estimate_architecture"],
    "paper.estimates.distillation": ["estimate_distillation"],
    "paper.estimates.small_angles": ["estimate_phase_gradient", "estimate_state_prep"],
    "paper.estimates.table": ["ResourceEstimate"],
    "experiments.explain": ["Explanation", "explain"],
    "figures.budget": ["plot_explanation"],
    "experiments.circuit": ["circuit"],
    "statistics.estimates": ["Estimate"],
    "programs.run": ["program"],
    "programs.result": ["ProgramResult"],
    "figures.program": ["plot_program"],
    "experiments.memory": ["memory"],
    "experiments.memory_simulation": ["MemoryResult"],
    "search.optimize": ["Optimization", "optimize"],
    "experiments.partition": ["PartitionResult", "partition"],
    "experiments.policy": ["load_policy"],
    "statistics.result": ["RunResult"],
    "experiments.run": ["run"],
    "experiments.sample": ["Samples", "read_circuit", "sample"],
    "search.schedule_search": ["ScheduleSearch", "search_schedules"],
    "settings": ["Experiment", "MemoryExperiment"],
    "experiments.trace": ["Trace", "trace"],
    "engine.controller": ["Action", "Controller", "Step"],
    "experiments.verify": ["Verification", "verify"],
    "experiments.workbench": ["ScheduleReport", "check_schedule", "export_schedule"],
    "search.schedule_comparison": ["ScheduleComparison", "compare_schedules"],
    "figures.comparison": ["plot_comparison"],
    "figures.plot": ["plot"],
    "paper.reproduce": ["Reproduction", "reproduce"],
    "paper.estimates.figure": ["plot_estimate"],
    "figures.schedule.show": ["show_schedule"],
    "sweeps.report": ["Report", "report"],
    "sweeps.sampler": ["SinterSampler"],
    "sweeps.sinter_driver": ["sinter_tasks"],
    "sweeps.sweep": ["SweepSummary", "sweep"],
    "sweeps.tasks": ["sinter_task"],
    "theory.branch_law": ["branch_angle", "branch_probability", "logical_angle", "physical_angle"],
    "theory.metrics": ["diamond_distance"],
    "theory.mixing": ["optimal_mixture"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = ["__version__", *_HOME]


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'wtsim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wtsim.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
