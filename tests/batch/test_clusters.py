"""Every way of sharing out a study gives the same numbers."""

import importlib.util
import os
import shutil
import subprocess
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hdgnano
from hdgnano.cli.reporter import ConsoleReporter
from hdgnano.machine import resources
from hdgnano.machine.progress import tick
from hdgnano.machine.resources import affordable_workers, usable_cores
from hdgnano.machine.workers import attempt_tasks
from support import ROOT, WITH_HDGNANO, assert_same_spectra, case, command, refusal, slow_but, write

STUDIES = {
    "many points": ["--vary", "shapes.0.radius=1,2", "--vary", "materials.metal.model=local,nhd"],
    "one spectrum": ["--set", "frequencies.count=130", "--set", "output.fields=peaks"],
}
NEEDS_MPI = pytest.mark.skipif(not (shutil.which("mpiexec") and importlib.util.find_spec("mpi4py")), reason="needs MPI")
# One machine and no network: shared memory between the ranks.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^tcp,openib,ofi,uct",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def batch_script(name, *words, **variables):
    """Run it as the scheduler would: with its variables, no display and a home that cannot be written."""
    environment = {key: value for key, value in WITH_HDGNANO.items() if key != "DISPLAY"} | {"HOME": os.devnull}
    done = subprocess.run(
        [ROOT / "scripts/slurm" / name, *words],
        env=environment | variables,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    """Gives the file of a study that one process has solved."""

    @cache
    def solved(study):
        folder = tmp_path_factory.mktemp("serial")
        command("sweep", write(folder / "wire.toml"), *STUDIES[study], "--workers", 1, "-o", folder / "wire.h5")
        return folder / "wire.h5"

    return solved


def assert_same_as(serial):
    assert_same_spectra(serial, "wire.h5")
    for first, second in zip(*(hdgnano.open_result(name).fields for name in (serial, "wire.h5")), strict=True):
        np.testing.assert_array_equal(first.values.E, second.values.E)


@pytest.mark.parametrize("study", slow_but(STUDIES, "many points"))
def test_several_processes(study, serial):
    command("sweep", write("wire.toml"), *STUDIES[study], "--workers", 3)
    assert_same_as(serial(study))


@pytest.mark.parametrize("study", slow_but(STUDIES, "one spectrum"))
@pytest.mark.slow
def test_a_job_array_and_its_merge(study, serial):
    for task in "01":
        variables = {"SLURM_ARRAY_TASK_ID": task, "SLURM_ARRAY_TASK_COUNT": "2", "SLURM_CPUS_PER_TASK": "1"}
        batch_script("array.sbatch", write("wire.toml"), *STUDIES[study], **variables)
    batch_script("merge.sbatch", "wire.toml")
    assert_same_as(serial(study))


@pytest.mark.parametrize("study", slow_but(STUDIES, "many points"))
@NEEDS_MPI
def test_mpi(study, serial):
    words = write("wire.toml"), *STUDIES[study], "--plot"
    batch_script("mpi.sbatch", *words, SLURM_NTASKS="3", LAUNCHER="mpiexec", **OPEN_MPI)
    assert_same_as(serial(study))


def test_more_shards_than_units_still_merge():
    vary = {"shapes.0.radius": [1, 2]}
    for index in range(4):
        hdgnano.sweep(case(), f"{index}.h5", vary, (index, 4))
    hdgnano.merge([f"{index}.h5" for index in (3, 1, 0, 2)], "merged.h5")
    hdgnano.sweep(case(), "whole.h5", vary)
    assert_same_spectra("whole.h5", "merged.h5")


def test_merge_names_missing_repeated_and_foreign_shards():
    vary = {"shapes.0.radius": [1, 2, 3]}
    for name, problem, index in [("a", case(), 0), ("b", case(), 0), ("c", case({"source.angle": 0}), 1)]:
        hdgnano.sweep(problem, f"{name}.h5", vary, (index, 3))
    message = refusal(hdgnano.merge, ["a.h5", "b.h5", "c.h5"], "merged.h5")
    assert "0/3 is repeated, in a.h5 and b.h5" in message
    assert "c.h5: is a foreign shard" in message
    assert "missing: shard 1/3, 2/3" in message
    assert "its own -o" in refusal(hdgnano.sweep, case(), "a.h5", vary, (1, 3))


def test_the_cores_and_memory_of_the_job_bound_the_workers(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2500")
    assert affordable_workers(8, 1e9) == 2
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_cores() == 1


def test_the_cores_on_the_node_and_both_kinds_of_cgroup_are_read(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resources, "_CGROUPS", Path("cgroup"))
    monkeypatch.setattr(resources, "_MEMBERSHIPS", Path(write("own", "3:cpuacct,cpu:/job/step\n0::/job\n")))
    for name in resources._ALLOCATED_CORES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "12")
    for folder, quota, cores in [("cgroup/cpu/job/step", -1, 12), ("cgroup/cpu/job", 250_000, 5)]:
        os.makedirs(folder, exist_ok=True)
        write(f"{folder}/cpu.cfs_quota_us", f"{quota}\n")
        write(f"{folder}/cpu.cfs_period_us", "50000\n")
        assert usable_cores() == cores
    write("cgroup/cpu.max", "150000 100000\n")
    assert usable_cores() == 2


@NEEDS_MPI
def test_tasks_that_mpi_has_not_joined_are_refused():
    done = command("sweep", write("wire.toml"), "--mpi", status=2, environment=OPEN_MPI | {"SLURM_NTASKS": "4"})
    assert "srun --mpi=pmix" in done.stderr and not os.path.exists("wire.h5")


@pytest.mark.parametrize(
    ("plugins", "variables", "expected"),
    [
        ("none pmi2 pmix", {}, "srun --mpi=pmix"),
        ("none pmi2", {}, "mpiexec"),
        ("none pmix", {"LAUNCHER": "srun --mpi=pmi2"}, "srun --mpi=pmi2"),
    ],
)
def test_the_mpi_script_names_a_plugin(plugins, variables, expected):
    for name in ("srun", "mpiexec"):
        script = f'#!/bin/sh\nif [ "$1" = --mpi=list ]; then echo {plugins} >&2; else echo {name} "$@" >launched; fi\n'
        os.chmod(write(name, script), 0o755)
    batch_script("mpi.sbatch", "a.toml", SLURM_NTASKS="3", PATH=f"{os.getcwd()}:{os.environ['PATH']}", **variables)
    assert Path("launched").read_text() == f"{expected} -n 3 hdgnano sweep a.toml --mpi\n"


def test_a_log_hears_of_solves_in_workers_and_of_units_while_a_step_lasts(monkeypatch, capsys):
    monkeypatch.setattr("hdgnano.cli.reporter._LOG_SECONDS", 0.1)
    monkeypatch.setattr("hdgnano.cli.reporter._IDLE_SECONDS", 0)
    log = ""
    with ConsoleReporter() as reporter:
        reporter.progress("units", 0, 21)
        reporter.progress("units", 4, 21)
        list(attempt_tasks(lambda _: tick(), range(3), 1))
        for _ in range(300):
            time.sleep(0.1)
            if "units: 4/21, 3 solves" in (log := log + capsys.readouterr().err):
                break
    assert "units: 4/21, 3 solves" in log
