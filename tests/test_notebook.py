"""wtsim at a prompt and in a notebook."""

import inspect
import json
from xml.etree import ElementTree

import numpy as np
import pytest

import wtsim


@pytest.fixture(scope="module")
def memories(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep") / "stats.csv"
    grid = {"command": "memory", "code": ("surface:3", "surface:5"), "p": np.array([4e-3, 8e-3]), "shots": 3000}
    assert wtsim.sweep(grid, out, workers=1).finished == 4
    return wtsim.report(out)


def test_an_estimate_converts_and_formats():
    found = wtsim.Estimate(0.012345, 0.00067)
    assert (float(found), f"{found:.3f}", f"{found}") == (0.012345, "0.012 ± 0.001", str(found))
    assert f"{found:>16.3f}|{found:<25}|" == f"   0.012 ± 0.001|{found!s:<25}|"
    assert f"{wtsim.Estimate(0, 0, 3e-6):.0e}" == "0e+00 (below 3e-06 at 95%)"


def test_results_have_short_reprs_and_tables(memories):
    results = [wtsim.run(angle=0.1, shots=1e4), wtsim.explain(angle=0.1, shots=1e4), wtsim.check_schedule("standard")]
    for result in (*results, memories, memories.points[0], wtsim.estimate_state_prep()):
        assert len(repr(result)) < 200
        assert len(ElementTree.fromstring(f"<div>{result._repr_html_()}</div>").findall("table/tr")) > 2
    assert repr(wtsim.Experiment(angle=0.1, parts="3,1")) == "Experiment(parts=(3, 1), angle=0.1)"


def test_users_text_stays_text_in_a_table():
    error = wtsim.Estimate(0.1, 0.01)
    report = wtsim.Report([wtsim.MemoryResult(error, 1, 1, {"code": name}, [name]) for name in ("<b>&", "a")])
    for shown in (report, report.points[0]):
        assert "<b>&" in "".join(ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>").itertext())


def test_records_are_flat(memories):
    records = [*memories.to_records(), wtsim.run(angle=0.1, parts="3,1", shots=10).to_record()]
    assert not any(isinstance(value, list | dict | tuple) for record in records for value in record.values())
    assert (records[0]["logical_error"], records[-1]["parts"]) == (memories.points[0].logical_error.value, "3,1")


def test_a_dict_may_be_a_whole_file_and_a_tuple_of_gadgets_is_one_value():
    grid = {"defaults": {"angle": 0.1, "shots": 10}, "sweep": [{"parts": (3, 1), "latency": range(2)}]}
    assert [(s["parts"], s.get("latency")) for s in wtsim.sweep(grid, dry_run=True).settings] == [
        ([3, 1], None),
        ([3, 1], 1),
    ]
    with pytest.raises(wtsim.InputError, match="angle"):
        wtsim.sweep({"angel": 0.1}, dry_run=True)


def test_the_error_of_each_round_is_drawn_against_the_distance(memories):
    (axes,) = wtsim.plot(memories, x="distance", y="error_per_round").axes
    lines = [bars.lines[0] for bars in axes.containers]
    assert [list(line.get_xdata()) for line in lines] == [[3, 5], [3, 5]]
    rate, whole = lines[0].get_ydata()[1], next(p for p in memories.points if p.settings["rounds"] == 5).logical_error
    assert (1 - (1 - 2 * rate) ** 5) / 2 == pytest.approx(whole.value)
    assert (axes.get_xlabel(), axes.get_title()) == ("Code distance $d$", "surface, uniform noise, Z memory")


def test_histories_are_drawn_from_results_in_looks_that_differ():
    results = [wtsim.run(angle=0.02 * n, attempts=3, shots=2000, seed=n) for n in range(1, 10)]
    lines = [bars.lines[0] for bars in wtsim.plot(*results, y="first_success").axes[0].containers]
    assert list(lines[0].get_ydata()) == results[0].first_success
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 9


@pytest.mark.parametrize("name", [name for name in wtsim.__all__ if inspect.isfunction(getattr(wtsim, name))])
def test_a_public_function_explains_each_argument(name):
    function = getattr(wtsim, name)
    text = function.__doc__.partition("Args:")[2]
    assert [
        each for each in inspect.signature(function).parameters if f"{each}:" not in text and f"`{each}`" not in text
    ] == []


@pytest.mark.notebook
def test_the_example_notebook_runs_in_a_real_kernel(root, tmp_path):
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    notebook = nbformat.read(root / "docs" / "example.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = json.dumps([cell.get("outputs") for cell in notebook.cells])
    assert shown.count("image/png") >= 3
    assert shown.count("<table") >= 3


def test_points_that_differ_get_curves_of_their_own_with_short_names():
    def legend(*settings):
        results = [
            wtsim.run(angle=angle, p=1e-3, shots=3000, seed=1, **each) for each in settings for angle in (0.01, 0.03)
        ]
        return [bars.get_label() for bars in wtsim.plot(results).axes[0].containers if bars.get_label()[0] != "_"]

    assert legend({"protocol": "state"}, {"protocol": "teleport"}) == [
        "state protocol, M = 3",
        "teleport protocol, M = 1,3",
    ]
    noises = ({"noise": {"base": "uniform", "rotation": {"depolarize": rate}}} for rate in ("p", "5*p"))
    assert legend(*noises) == ["rotation.depolarize = p noise", "rotation.depolarize = 5*p noise"]
    apart = [wtsim.run(angle=angle, parts=parts, shots=3000, seed=1) for angle, parts in ((0.01, 3), (0.1, 1))]
    assert [text.get_text() for text in wtsim.plot(apart).legends[0].get_texts()] == ["not rotating", "M = 3", "M = 1"]
