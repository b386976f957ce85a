"""Statistics that wtsim did not sample."""

import json

import pytest
import sinter

import wtsim

PLAIN = """shots,errors,discards,seconds,decoder,strong_id,json_metadata,custom_counts
1000,20,0,1.0,pymatching,aa01,"{""d"":3,""p"":0.003}",
2000,60,1000,1.0,pymatching,aa02,"{""d"":3,""p"":0.006}",
1000,5,0,1.0,pymatching,aa03,"{""d"":5,""p"":0.003}",
1000,9,0,1.0,pymatching,aa04,"{""d"":7,""p"":0.003}",
"""


@pytest.fixture
def plain(tmp_path):
    (tmp_path / "plain.csv").write_text(PLAIN)
    return tmp_path / "plain.csv"


def test_any_sinter_file_is_reported(plain, cli):
    plain.write_text(PLAIN + "10,0,10,1.0,other,aa05,null,\n10,1,0,1.0,other,aa06,[1],\n")
    points = json.loads(cli(f"report {plain} --json")[1])["points"]
    rates = {(p["settings"].get("d"), p["settings"].get("p")): p["logical_error"]["value"] for p in points}
    assert (len(points), rates[3, 0.003], rates[3, 0.006]) == (6, 0.02, 0.06)
    assert len(cli(f"report {plain}")[1].splitlines()) == len(cli(f"report {plain} --csv")[1].splitlines()) == 7


def test_they_share_a_plot_with_ours(plain, root):
    figure = wtsim.plot(plain, root / "tests/release/7d6c210/statistics.csv", x="p", where="d=3 angle=0.02")
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert sum("pymatching" in label for label in labels) == 1
    assert sum("-step" in label for label in labels) == 2


def test_a_name_that_is_repeated_keeps_each_of_its_values(plain, cli, tmp_path):
    assert cli(f"plot {plain} --x p --where d=3 --where d=5 --out {tmp_path}/a.svg")[0] == 0
    assert [f"d = {d}" in (tmp_path / "a.svg").read_text() for d in (3, 5, 7)] == [True, True, False]
    assert "No point has d=9" in cli(f"plot {plain} --where d=3 --where d=9 --out {tmp_path}/a.svg")[2]


@pytest.mark.parametrize("column", ["errors", "json_metadata"])
def test_a_missing_column_is_named(plain, cli, column):
    plain.write_text(PLAIN.replace(f"{column},", "", 1))
    status, _, err = cli(f"report {plain}")
    assert (status, f"lacks sinter's column {column}" in err) == (2, True)


def test_another_tools_series_stay_apart_whatever_their_keys(tmp_path):
    rows = [
        sinter.TaskStats(f"{qubits}{p}", "pymatching", {"qubits": qubits, "noise-p": p, "decoder": "theirs"}, 100, 30)
        for qubits, p in ((17, 0.003), (17, 0.006), (49, 0.004), (49, 0.007))
    ]
    (tmp_path / "theirs.csv").write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""]))
    legend = wtsim.plot(tmp_path / "theirs.csv", x="noise-p").legends or [
        wtsim.plot(tmp_path / "theirs.csv", x="noise-p").axes[0].get_legend()
    ]
    assert [text.get_text() for text in legend[0].get_texts()] == ["qubits = 17", "qubits = 49"]
    assert wtsim.report(tmp_path / "theirs.csv").points[0].settings["decoder"] == "pymatching"
