"""What is asked of sbatch. `test_slurm.py` runs it on a real SLURM."""

import os
import subprocess

import dask
import pytest

import wtsim
from wtsim.sweeps.job_script import JobScript, SlurmJobs


@pytest.fixture(autouse=True)
def no_variables(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SBATCH_")]:
        monkeypatch.delenv(name)


def script_of(**flags):
    return JobScript(SlurmJobs(**{"interface": "lo", "cores": 2} | flags))


def text_of(script, folder="/logs"):
    return script.text("tls://127.0.0.1:1", folder, f"{folder}/certificate.pem", f"{folder}/key.pem")


@pytest.mark.parametrize(
    ("flags", "argument", "worker_bytes"),
    [
        ({"memory": "4000"}, "--mem=4000", 2000 * 2**20),
        ({"memory": "4G"}, "--mem=4G", 2**31),
        ({"memory": "4GiB"}, "--mem=4096M", 2**31),
        ({"memory": "0"}, "--mem=0", 0),
        ({"sbatch": ["--mem-per-cpu=2G"]}, "--mem-per-cpu=2G", 2**31),
    ],
)
def test_memory_means_what_it_does_to_sbatch(flags, argument, worker_bytes):
    script = script_of(**flags)
    assert {word for word in script.arguments if "--mem" in word} == {argument}
    assert "#SBATCH --mem" not in text_of(script)
    assert f"--memory-limit {worker_bytes} --no-dashboard" in text_of(script)


def test_flags_beat_sbatchs_variables_which_beat_the_defaults(monkeypatch):
    monkeypatch.setenv("SBATCH_MEM_PER_CPU", "1G")
    assert script_of().arguments == ["--mem-per-cpu=1G"]
    script = script_of(memory="4G", walltime="10", partition="short")
    assert script.arguments == ["--time=10", "--partition=short", "--mem=4G"]  # the command line ranks highest
    assert "SBATCH_MEM_PER_CPU" not in script.environment


def test_the_users_prologue_directives_and_interface_are_kept():
    import dask_jobqueue  # noqa: F401 - its defaults must be there first

    own = {"job-script-prologue": ["module load python"], "job-extra-directives": ["--qos=long"]}
    with dask.config.set({f"jobqueue.slurm.{name}": value for name, value in own.items()}):
        text = text_of(script_of(worker_interface="ib0"))
    assert {"module load python", "#SBATCH --qos=long"} <= set(text.splitlines())
    assert "--interface ib0" in text


def test_a_folders_name_stays_text(tmp_path):
    import dask_jobqueue  # noqa: F401

    folder = tmp_path / "it's #2 100% $(touch x) `touch y`"
    folder.mkdir()
    with dask.config.set({"jobqueue.slurm.python": "printf '%s\\n'"}):
        text = text_of(script_of(), str(folder))
    subprocess.run(["bash", "-c", text], cwd=tmp_path, env={"SLURM_JOB_ID": "7"}, check=True)
    assert f"{folder}/key.pem" in (folder / "7.log").read_text().splitlines()
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"memory": "40"}, "A bare number is in megabytes"),
        ({"memory": "lots"}, "must be a size"),
        ({"memory": "4G", "sbatch": ["--mem-per-cpu=2G"]}, "Give the memory once"),
        ({"sbatch": ["--array=1-2"]}, "use --shard"),
        ({"sbatch": ["qos=long"]}, "takes options"),
        ({"interface": "none0"}, "This machine has"),
    ],
)
def test_what_cannot_work_is_refused(flags, cause):
    with pytest.raises(wtsim.InputError, match=cause):
        script_of(**flags)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--walltime 1:00", "needs --slurm"), ("--slurm 2", "needs --interface"), ("--slurm 2 --workers 2", "--cores")],
)
def test_slurm_flags_that_mean_nothing_are_refused(cli, project, flags, cause):
    status, _, err = cli(f"sweep {project}/grid.toml --out {project}/out.csv {flags}")
    assert (status, cause in err) == (2, True)
