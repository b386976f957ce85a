import contextlib
import csv
import io
import json
import os
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
import sinter
from references.compare import assert_near
from references.sweeping import ENDLESS, has_rows, shots_in, start, wait_until

import wtsim
from wtsim.experiments.tuning.pilots import prepared
from wtsim.statistics.result import METRICS, summarize
from wtsim.sweeps.counts import tally_of, to_sinter
from wtsim.sweeps.points import read_points
from wtsim.sweeps.store import StatsFile, read_stats

GRID = """
[defaults]
p = [2e-3, 4e-3]
[[sweep]]
command = "run"
angle = "pi/64"
targets = "0,1"
attempts = 4
shots = 3e4
[[sweep]]
command = "memory"
schedule = "my.toml"
errors = 50
"""


def write(folder, text):
    (folder / "my.toml").write_text(wtsim.export_schedule(code="surface:3"))
    (folder / "grid.toml").write_text(text)
    return folder / "grid.toml"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    wtsim.sweep(write(folder, GRID), folder / "stats.csv", workers=2)
    return folder


def all_gone(processes):
    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return lambda: not any(map(alive, processes))


def test_a_sweep_reaches_its_limits_and_agrees_with_single_runs(swept):
    points = wtsim.report(swept / "stats.csv").points
    assert [point.settings["command"] for point in points] == ["memory", "memory", "run", "run"]
    assert all(point.logical_error.value * point.shots >= 49.5 for point in points[:2])
    assert [point.shots for point in points[2:]] == [30_000, 30_000]
    alone = wtsim.run(angle="pi/64", targets="0,1", attempts=4, p=4e-3, seed=1)
    for name in ("diamond", "coherent", "mean_attempts"):
        assert_near(getattr(points[3], name), getattr(alone, name).value, sigmas=5.5)


def test_running_a_finished_sweep_again_samples_nothing(swept, cli):
    before = (swept / "stats.csv").read_bytes()
    summary = json.loads(cli(f"sweep {swept}/grid.toml --out {swept}/stats.csv --json")[1])
    assert (summary["points"], summary["finished"], summary["shots"]) == (4, 4, 0)
    assert (swept / "stats.csv").read_bytes() == before


def test_sinters_own_tools_read_and_merge_the_file(swept, tmp_path):
    tool = [sys.executable, "-c", "import sys, sinter._command._main as m; m.main()"]
    (tmp_path / "twice.csv").write_text(
        subprocess.check_output([*tool, "combine", swept / "stats.csv", swept / "stats.csv"], text=True)
    )
    for once, twice in zip(
        wtsim.report(swept / "stats.csv").points[2:], wtsim.report(tmp_path / "twice.csv").points[2:], strict=True
    ):
        assert twice.diamond.value == pytest.approx(once.diamond.value, rel=1e-9)
        assert twice.diamond.stderr == pytest.approx(once.diamond.stderr / 2**0.5, rel=1e-2)
    subprocess.check_call(
        [
            *tool,
            "plot",
            "--in",
            swept / "stats.csv",
            "--x_func",
            "m.p",
            "--group_func",
            "m.command",
            "--out",
            tmp_path / "a.png",
        ]
    )


@pytest.mark.parametrize(
    "settings", [{"angle": -1e-9, "dilute": -0.01}, {"angle": 0.2, "postselect": True, "segments": 3}], ids=str
)
def test_custom_counts_rebuild_every_metric(settings):
    experiment, rng = wtsim.Experiment(p=3e-3, **settings), np.random.default_rng(0)
    simulation, task = prepared(experiment), wtsim.sinter_task(experiment)
    first, second = (simulation.sample(20_000, rng) for _ in range(2))
    merged = to_sinter(first, 1, rng, {}) + to_sinter(second, 1, rng, {})
    first += second
    direct, rebuilt = (
        summarize(t, 0, {})
        for t in (first, tally_of(sinter.TaskStats("id", "wtsim", task.json_metadata, **vars(merged))))
    )
    for name in METRICS:
        assert getattr(rebuilt, name).to_dict() == pytest.approx(getattr(direct, name).to_dict(), rel=1e-5, abs=0), name
    assert rebuilt.first_success_stderr == pytest.approx(direct.first_success_stderr, rel=1e-5)


def test_the_errors_column_is_an_unbiased_infidelity():
    rng = np.random.default_rng(0)
    tally = prepared(wtsim.Experiment(angle=0.05, decoder="one-step", p=0)).sample(20, rng)
    errors = [to_sinter(tally, 0, rng, {}).errors for _ in range(2000)]
    assert np.mean(errors) / 20 == pytest.approx(summarize(tally, 0, {}).infidelity.value, rel=0.1)
    assert 0 < np.mean(errors) < 1


def test_a_users_own_collect_script_works_on_both_backends():
    experiments = [
        wtsim.Experiment(code="repetition:3", angle=0.3, p=0.01, decoder="one-step", backend=b)
        for b in ("frame", "aer-mps")
    ]
    stats = sinter.collect(
        num_workers=1,
        tasks=map(wtsim.sinter_task, experiments),
        custom_decoders={"wtsim": wtsim.SinterSampler()},
        max_shots=500,
    )
    assert [s.shots for s in stats] == [500, 500]
    assert abs(stats[0].errors - stats[1].errors) < 45 < min(s.errors for s in stats)


def test_anything_that_affects_the_result_makes_a_new_point(tmp_path):
    def point_id(extra=""):
        (tmp_path / "grid.toml").write_text(f'[[sweep]]\nangle = 0.01\nschedule = "my.toml"\n{extra}')
        return read_points(tmp_path / "grid.toml")[0].id

    write(tmp_path, "")
    (tmp_path / "mine.py").write_text("from wtsim.protocols.two_step import TwoStep as Mine\n")
    changes = [
        "",
        "p = 1.0000001e-4",
        "pad = true",
        "latency = 1",
        "rounds_before = 1",
        "angle_error = 0.01",
        'parts = "3,1"',
        'physical_angle = "0.1,0.2,0.3"',
        "targets = 1",
        'noise = "gates"',
        "dilute = 0.1",
        'decoder = "mine:Mine"',
    ]
    ids = [point_id(change) for change in changes]
    assert point_id("parts = 3\nlatency = 0\nshots = 5") == ids[0]
    (tmp_path / "mine.py").write_text("from wtsim.protocols.one_step import OneStep as Mine\n")
    ids.append(point_id(changes[-1]))
    (tmp_path / "my.toml").write_text(wtsim.export_schedule("hook-full", code="surface:3"))
    ids.append(point_id())
    assert len(set(ids)) == len(ids)


def test_shards_cover_every_point_once_and_a_dry_run_writes_nothing(tmp_path):
    grid = write(tmp_path, GRID)
    shards = [wtsim.sweep(grid, tmp_path / "out.csv", shard=f"{i}/3", dry_run=True) for i in (1, 2, 3)]
    assert (
        len({json.dumps(point) for shard in shards for point in shard.settings})
        == sum(shard.points for shard in shards)
        == 4
    )
    assert all(shard.estimated_seconds > 0 for shard in shards)
    assert not (tmp_path / "out.csv").exists()


def test_batches_never_share_a_stream():
    task = wtsim.sinter_task(wtsim.Experiment(angle=0.1, p=0.01, attempts=3))
    batches = [wtsim.SinterSampler().compiled_sampler_for_task(task).sample(2000) for _ in range(3)]
    assert len({str(batch.custom_counts) for batch in batches}) == 3


def test_a_precision_limit_is_met(tmp_path):
    wtsim.sweep(
        write(tmp_path, "[[sweep]]\nangle = 0.01\nattempts = 5\np = 1e-3\nprecision = 0.03"),
        tmp_path / "out.csv",
        workers=1,
    )
    (point,) = wtsim.report(tmp_path / "out.csv").points
    assert 0.005 < point.diamond.stderr / point.diamond.value <= 0.03


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[[sweep]]\nangle = 0.1\n[[sweep]]\nangle = 0.1\nround_per_attempt = 2",
            "line 5: .*Did you mean 'rounds_per_attempt'",
        ),
        (
            "[[sweep]]\nangle = 0.1\nparts = [3, 4, 5]",
            "2 of 3 points are invalid(?s:.*)odd.*parts = 4(?s:.*)above the distance",
        ),
        (f"[[sweep]]\nangle = {list(range(1000))}\nattempts = {list(range(1000))}", "1,000,000 points, and the limit"),
        ("[[sweep]]\nangle = []", "empty list"),
        ("[[sweep]]\nangle = 0.1\nseed = 1", "fresh entropy"),
        ('[[sweep]]\ncommand = "memory"\nangle = 0.1', "Unknown key 'angle'"),
        ("version = 1", "no \\[\\[sweep\\]\\]"),
    ],
    ids=range(7),
)
def test_invalid_points_are_reported_before_any_work(tmp_path, text, message):
    with pytest.raises(wtsim.InputError, match=message):
        wtsim.sweep(write(tmp_path, text), tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_torn_empty_and_joined_files_load(swept, tmp_path, caplog):
    text, path = (swept / "stats.csv").read_text(), tmp_path / "a.csv"
    last = text.splitlines()[-1]
    whole = sum(shots_in(swept / "stats.csv"))
    torn = text[: -len(last) // 2]
    for content, shots, warns in [
        ("", 0, False),
        (text + text, 2 * whole, False),
        (text.rstrip("\n") + text, 2 * whole, False),
        (torn, whole - int(last.split(",")[0]), True),
        (torn + text, 2 * whole - int(last.split(",")[0]), True),
    ]:
        caplog.clear()
        path.write_text(content)
        assert sum(stats.shots for stats in read_stats([path]).values()) == shots
        assert ("dropped 1 torn" in caplog.text) == warns
    path.write_text(torn)
    StatsFile(path).close()
    assert sum(shots_in(path)) == whole - int(last.split(",")[0])


def test_statistics_survive_a_spreadsheet_or_a_web_page(swept, tmp_path):
    text, path = (swept / "stats.csv").read_text(), tmp_path / "a.csv"
    expected = wtsim.report(swept / "stats.csv").to_dict()
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=";", quoting=csv.QUOTE_ALL).writerows(r[::-1] for r in csv.reader(text.splitlines()))
    assert wtsim.report(path).to_dict() == expected
    path.write_text(text.replace(" e-", "\xa0e-"), encoding="utf-8")
    assert wtsim.report(path).to_dict() == expected
    path.write_text(text.replace(" e-", "  e-"))
    with pytest.raises(wtsim.InputError, match="not as wtsim wrote"):
        wtsim.report(path)


def test_no_cut_of_a_row_is_misread(swept, tmp_path):
    row = next(text for text in (swept / "stats.csv").read_text().splitlines() if "units" in text)
    for length in range(1, len(row), 3):
        (tmp_path / "a.csv").write_text(f"{sinter.CSV_HEADER}\n{row[:length]}")
        assert not read_stats([tmp_path / "a.csv"])


def test_another_kind_of_file_is_left_alone(tmp_path):
    grid = write(tmp_path, GRID)
    with pytest.raises(wtsim.InputError, match="not a statistics file"):
        wtsim.sweep(grid, grid)
    assert grid.read_text() == GRID


def test_two_drivers_cannot_share_a_file(tmp_path):
    with (
        contextlib.closing(StatsFile(tmp_path / "out.csv")),
        pytest.raises(wtsim.InputError, match="Another sweep is writing"),
    ):
        wtsim.sweep(write(tmp_path, GRID), tmp_path / "out.csv")


def test_a_full_disk_gives_a_clear_error_and_an_intact_file(swept, tmp_path):
    stats_file, (stats, *_) = StatsFile(tmp_path / "out.csv"), read_stats([swept / "stats.csv"]).values()
    stats_file.record(stats)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "out.csv").stat().st_size + 50, before[1]))
    try:
        with pytest.raises(wtsim.InputError, match=r"Cannot write .* make room"):
            stats_file.record(stats)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        stats_file.close()
    assert shots_in(tmp_path / "out.csv") == [stats.shots]


@pytest.mark.parametrize(
    "how", [pytest.param(signal.SIGINT, marks=pytest.mark.slow), signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"]
)
def test_stopping_the_driver_leaves_no_worker_and_resuming_counts_each_batch_once(tmp_path, how):
    out = tmp_path / "out.csv"
    driver = start(write(tmp_path, ENDLESS.format("1e12")), "--out", out, "--workers", 2)
    wait_until(has_rows(out, 2))
    workers = psutil.Process(driver.pid).children(recursive=True)
    (os.killpg if how == signal.SIGINT else os.kill)(driver.pid, how)
    _, err = driver.communicate(timeout=30)
    wait_until(all_gone(workers), 10)
    assert driver.returncode == (130 if how == signal.SIGINT else -9)
    assert "Traceback" not in err

    before, goal = out.read_text(), max(shots_in(out)) + 1000
    wtsim.sweep(write(tmp_path, ENDLESS.format(goal)), out, workers=1)
    assert out.read_text().startswith(before)
    assert shots_in(out) == [goal, goal]


def test_a_killed_local_worker_is_replaced(tmp_path):
    out = tmp_path / "out.csv"
    driver = start(write(tmp_path, ENDLESS.format(400_000)), "--out", out, "--workers", 1)
    wait_until(has_rows(out, 1))
    next(child for child in psutil.Process(driver.pid).children() if "spawn_main" in " ".join(child.cmdline())).kill()
    assert "A worker died" in driver.communicate(timeout=120)[1]
    assert shots_in(out) == [400_000, 400_000]


def test_a_dask_sweep_samples_the_points_that_a_local_one_does(cluster, swept, tmp_path):
    cluster.add_worker()
    wtsim.sweep(write(tmp_path, GRID), tmp_path / "same.csv", scheduler=cluster.address)
    assert read_stats([tmp_path / "same.csv"]).keys() == read_stats([swept / "stats.csv"]).keys()


def test_report_gives_a_table_json_and_tidy_csv(swept, cli, tmp_path):
    assert len(cli(f"report {swept}/stats.csv")[1].splitlines()) == 5
    assert json.loads(cli(f"report {swept}/stats.csv --json")[1])["points"][2]["diamond"]["stderr"] > 0
    (tmp_path / "odd.csv").write_text((swept / "stats.csv").read_text().replace("my.toml", "=1+1"))
    rows = list(csv.DictReader(io.StringIO(cli(f"report {tmp_path}/odd.csv --csv")[1])))
    assert (rows[0]["schedule"], rows[3]["targets"]) == ("'=1+1", "0,1")
    assert float(rows[3]["diamond_stderr"]) > 0


def test_plot_draws_curves_and_upper_limits(swept, cli, tmp_path):
    for suffix, start_of_file in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        assert cli(f"plot {swept}/stats.csv --y infidelity --title '$a$ <b>' --out {tmp_path}/a.{suffix}")[0] == 0
        assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start_of_file)
    assert "$a$ <b>" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert "Did you mean 'schedule'" in cli(f"plot {swept}/stats.csv --group schedul --out {tmp_path}/a.png")[2]

    with contextlib.closing(StatsFile(tmp_path / "b.csv")) as stats_file:
        for p, errors in ((1e-4, 0), (1e-3, 40)):
            task = wtsim.sinter_task(wtsim.MemoryExperiment(p=p))
            stats_file.record(
                sinter.TaskStats(task.strong_id(), "wtsim", task.json_metadata, shots=10_000, errors=errors)
            )
    (axes,) = wtsim.plot(tmp_path / "b.csv").axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert [float(bar.lines[0].get_ydata()[0]) for bar in axes.containers] == pytest.approx([4e-3, 3e-4], rel=0.01)


def test_a_policy_can_be_swept_with_and_without_its_dilution(tmp_path):
    (tmp_path / "p.toml").write_text("[settings]\nangle = 0.01\nattempts = 3\ndilute = 0.05\ndilute_weight = 0.2\n")
    grid = write(tmp_path, '[[sweep]]\npolicy = "p.toml"\ndilute = [false, 0.05, "auto"]\nshots = 1000')
    wtsim.sweep(grid, tmp_path / "out.csv", workers=1)
    found = {point.settings["dilute"]: point.settings for point in wtsim.report(tmp_path / "out.csv").points}
    assert (found[None]["dilute_weight"], found[0.05]["dilute_weight"]) == (None, 0.2)
    alone = wtsim.run(angle=0.01, attempts=3, dilute="auto", shots=1).settings
    assert found["auto"]["calibrated_dilute"] == alone["dilute"]
    assert found["auto"]["calibrated_dilute_weight"] == alone["dilute_weight"]


def test_limits_that_clash_or_fall_short_are_reported(tmp_path, caplog):
    point = "[[sweep]]\nangle = 0.01\nattempts = 3\n"
    with pytest.raises(wtsim.InputError, match="another kind of limit"):
        wtsim.sweep(write(tmp_path, f"{point}errors = 5\n{point}shots = 100"), dry_run=True)
    assert [p.errors for p in read_points(write(tmp_path, f"{point}errors = 50\n{point}errors = 5"))] == [50]
    wtsim.sweep(write(tmp_path, f"{point}precision = 0.001\nshots = 3000"), tmp_path / "out.csv", workers=1)
    assert "1 of 1 points stopped at their cap" in caplog.text
    read_points(write(tmp_path, f"{point}targets = [0, 1]"))
    assert 'write "0,1"' in caplog.text


def test_a_decoder_that_refuses_a_circuit_is_found_before_sampling(tmp_path):
    decoder = Path(__file__).parents[2] / "decoders" / "support_only.py"
    grid = f"[[sweep]]\nangle = 0.01\ncode = ['repetition:3', 'repetition:13']\ndecoder = '{decoder}:SupportOnly'"
    with pytest.raises(wtsim.InputError, match="1 of 2 points are invalid"):
        read_points(write(tmp_path, grid))


def test_the_adaptive_opening_is_recorded_and_a_mixture_of_two_is_pointed_out(tmp_path, caplog):
    grid = write(tmp_path, '[[sweep]]\nangle = 0.03\np = 0\ndecoder = "adaptive"\nattempts = 3\nshots = 50000')
    wtsim.sweep(grid, tmp_path / "a.csv", workers=1)
    found = wtsim.report(tmp_path / "a.csv", tmp_path / "a.csv").points[0].settings
    alone = wtsim.run(angle=0.03, p=0, decoder="adaptive", attempts=3, shots=1).settings
    for name in ("physical_angle", "aim_off"):
        assert found[f"calibrated_{name}"] == pytest.approx(alone[name], rel=1e-5)

    rows = (tmp_path / "a.csv").read_text()
    (tmp_path / "unrecorded.csv").write_text(re.sub(r'""calibrated_[^"]*"":\d+,', "", rows))
    (tmp_path / "other.csv").write_text(re.sub(r'aim_off=[^"]*', "aim_off=0.5", rows))
    assert "calibrated_aim_off" not in wtsim.report(tmp_path / "unrecorded.csv").points[0].settings
    assert "calibrated differently" not in caplog.text
    for name, detail in (("unrecorded", "for only some shots"), ("other", "calibrated_aim_off=0.5")):
        caplog.clear()
        wtsim.report(tmp_path / "a.csv", tmp_path / f"{name}.csv")
        assert "calibrated differently" in caplog.text
        assert detail in caplog.text


def test_the_engines_settings_are_swept_and_reported_as_a_run_gives_them(tmp_path):
    shared = {"angle": 0.3, "p": 3e-3, "attempts": 3, "rounds_before": 2, "angle_error": 0.1, "shots": 40_000}
    grid = "[defaults]\n" + "".join(f"{name} = {value}\n" for name, value in shared.items())
    grid += '[[sweep]]\nparts = "3,1"\nlatency = [0, 2]\n[[sweep]]\nphysical_angle = [[0.2, 0.5, 0.8]]'
    wtsim.sweep(write(tmp_path, grid), tmp_path / "out.csv", workers=1)
    points = wtsim.report(tmp_path / "out.csv").points
    assert sorted(point.settings["latency"] for point in points) == [0, 0, 2]
    for point in points:
        alone = wtsim.run(seed=1, **shared, **{n: point.settings[n] for n in ("parts", "latency", "physical_angle")})
        for name in ("diamond", "mean_rounds", "mean_layers", "capped"):
            assert_near(getattr(point, name), getattr(alone, name).value, sigmas=7.5)


def test_noise_files_and_circuits_travel_with_a_point_and_are_part_of_its_identity(tmp_path):
    (tmp_path / "noise.toml").write_text('[two_qubit]\npauli = { XX = "p", IX = 0.03 }')
    (tmp_path / "own.stim").write_text(str(wtsim.circuit(memory="Z", rounds=5, p=0)))
    table = '[defaults]\ncircuit = "own.stim"\nnoise = "noise.toml"\np = 0.01\nshots = 3000\n'
    (tmp_path / "grid.toml").write_text(f'{table}[[sweep]]\nangle = 0.1\n[[sweep]]\ncommand = "memory"')
    first = read_points(tmp_path / "grid.toml")
    for name, comment in (("noise.toml", "\n[idle]"), ("own.stim", "\nTICK")):
        before = {point.id for point in read_points(tmp_path / "grid.toml")}
        (tmp_path / name).write_text((tmp_path / name).read_text() + comment)
        assert before.isdisjoint(point.id for point in read_points(tmp_path / "grid.toml"))
    for name in ("noise.toml", "own.stim"):
        (tmp_path / name).unlink()
    for point in first:
        assert wtsim.SinterSampler().compiled_sampler_for_task(point.task).sample(3000).errors > 10
