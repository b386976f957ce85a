"""The figure of `wtsim schedule compare`."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wtsim.display import shown
from wtsim.figures import style
from wtsim.files import PathLike
from wtsim.search.schedule_comparison import ScheduleComparison
from wtsim.statistics.estimates import Estimate


def plot_comparison(comparison: ScheduleComparison, out: PathLike | None = None) -> Figure:
    """Draw the working gate's error and the memory error against p, with a curve for each schedule.

    Args:
        comparison: What `compare_schedules` returned.
        out: A .png, .svg or .pdf file to save it in.
    """
    figure = style.new_figure(9.5, 4.6 + 0.2 * len(comparison.schedules))
    settings = comparison.settings
    rotation, memory = figure.subplots(1, 2)
    for index, row in enumerate(comparison.schedules):
        label = "{}: {} layers, fault distances {X} and {Z}, M = {}".format(
            row.schedule, row.cnot_layers, shown(row.tuned_parts), **row.distance
        )
        _draw(memory, comparison.p, row.memory_error, index, style.literal(label))
        _draw(rotation, comparison.p, row.tuned_diamond, index, None)
        # After noisy rounds, not rotating errs differently under each schedule.
        if idle := [(p, found.value) for p, found in zip(comparison.p, row.not_rotating, strict=True) if found]:
            look = style.NOT_ROTATING | {"marker": "_", "label": None if index else style.NOT_ROTATING["label"]}
            own = {"color": style.series_style(index)["color"]} if settings["rounds_before"] else {}
            rotation.plot(*zip(*idle, strict=True), **look | own)
    memory.set(title=f"Memory of {settings['rounds']} rounds", ylabel="Logical error, X and Z together")
    title = f"Rotation by {settings['angle']:.3g}, {style.literal(settings['tuned_decoder'])}"
    rotation.set(title=title, ylabel="Diamond distance")
    for axes in (rotation, memory):
        axes.set(xscale="log", yscale="log", xlabel="Noise strength $p$")
        axes.set_xticks(comparison.p, [f"{p:g}" for p in comparison.p])
        axes.tick_params(which="minor", labelbottom=False)
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", frameon=False)
    figure.suptitle(style.literal(f"{settings['code']:.50}, {settings['noise']:.30} noise"))
    if out is not None:
        style.save(figure, out)
    return figure


def _draw(axes: Axes, ps: Sequence[float], errors: Sequence[Estimate | None], index: int, label: str | None) -> None:
    """An error that the shots do not resolve is an arrow down from its 95% bound."""
    points = [(p, error) for p, error in zip(ps, errors, strict=True) if error and p]
    look = style.series_style(index)
    seen = [(p, error.value, error.stderr) for p, error in points if error.upper is None]
    axes.errorbar(*([point[i] for point in seen] for i in range(3)), label=label, capsize=2, **look)
    for p, error in points:
        if error.upper:
            axes.errorbar(p, error.upper, error.upper / 3, uplims=True, color=look["color"])
