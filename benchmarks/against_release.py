"""Starting, reporting and the adaptive decoder, beside an earlier commit: python benchmarks/against_release.py [COMMIT]

It needs the git history. Both run in this environment, in turns, and are timed by the CPU that they use.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import sinter
from common import header, spread

import wtsim

ROOT = Path(__file__).parents[1]
RELEASE = "3bc775b"
README = "run --code surface:5 --angle 1e-2 -p 1e-4 --parts 3,1 --decoder adaptive --seed 1"
ADAPTIVE = "run --code surface:7 --schedule hook:5 --angle 1e-2 --decoder adaptive --seed 1 --json"
POINTS, ROWS = 10_000, 100_000


def timed(source, cache, command):
    """Seconds of CPU; or with --json, those of sampling."""
    env = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    env |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(cache.parent / "bytecode")}  # as in an install
    before = sum(os.times()[2:4])
    done = subprocess.run([sys.executable, "-m", "wtsim", *command.split()], env=env, capture_output=True, check=True)
    return json.loads(done.stdout)["seconds"] if "--json" in command else sum(os.times()[2:4]) - before


def write_statistics(path):
    """Every row has the counts of one real batch."""
    task = wtsim.sinter_task(wtsim.Experiment(decoder="adaptive", angle=0.01))
    batch = wtsim.SinterSampler().compiled_sampler_for_task(task).sample(100_000)
    points = (task.json_metadata | {"p": 1e-4 * (1 + i % 100), "angle": 1e-3 * (1 + i // 100)} for i in range(POINTS))
    rows = [sinter.TaskStats(f"{i:064x}", "wtsim", each, **vars(batch)).to_csv_line() for i, each in enumerate(points)]
    path.write_text("\n".join([sinter.CSV_HEADER, *rows * (ROWS // POINTS), ""]))


def main(folder, commit):
    archive = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    write_statistics(folder / "long.csv")
    for source in (folder / "src", ROOT / "src"):
        timed(source, folder / "cache0", "circuit --memory Z")
    print("| Work | Then, s | Now, s | Ratio |\n|---|---|---|---|")
    for label, command, repeats in (
        ("The first run, which compiles", README, 2),
        ("The README's command", README, 5),
        ("`report` on 1e5 rows of 10,000 points", f"report {folder / 'long.csv'}", 2),
        ("`adaptive`, sampling at p = 1e-4", f"{ADAPTIVE} -p 1e-4 --shots 2e6", 3),
        ("`adaptive`, sampling at p = 1e-3", f"{ADAPTIVE} -p 1e-3 --shots 3e5 --aim-off 0", 3),
    ):
        caches = [folder / f"cache{index if 'first' in label else 0}" for index in range(repeats)]
        pairs = [[timed(source, cache, command) for source in (folder / "src", ROOT / "src")] for cache in caches]
        then, now = map(spread, zip(*pairs, strict=True))
        print(f"| {label} | {then} | {now} | {spread([new / old for old, new in pairs])} |", flush=True)


if __name__ == "__main__":
    header()
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1] if sys.argv[1:] else RELEASE)
