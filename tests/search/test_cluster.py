"""A real Dask cluster on loopback."""

import json
import socket
import subprocess
import time

import psutil
import pytest

import partitioner
from tests.support.commands import process, run, wait_until
from tests.support.free_form import free_form
from tests.support.problems import SMALL_TOML, small_problem
from tests.support.weighted import weighted_problem

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def scheduler(tmp_path):
    file = tmp_path / "scheduler.json"
    with process(
        "scheduler", *LOCAL, "--port", 0, "--scheduler-file", file, module="dask", **QUIET
    ) as child:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], child


def worker(address, folder):
    flags = ("--nthreads", 1, "--no-nanny", *LOCAL)
    return process("worker", address, *flags, module="dask", cwd=folder, **QUIET)


def test_workers_may_die_and_join(tmp_path, scheduler):
    address, _ = scheduler
    (tmp_path / "p.toml").write_text(SMALL_TOML)
    out = tmp_path / "run"

    def steps():
        return partitioner.status(out)["steps"] if (out / "best.csv").exists() else 0

    arguments = ("optimise", tmp_path / "p.toml", "--time", "10m", "--out", out)
    with process(*arguments, "--scheduler", address) as search:
        with worker(address, tmp_path):
            wait_until(steps)
        wait_until(lambda: partitioner.status(out)["workers"] == 0)
        before = partitioner.status(out)
        with worker(address, tmp_path):
            wait_until(lambda: steps() > before["steps"])
            search.terminate()
            assert search.wait(30) == 0
    best = partitioner.load_run(out)[0].score
    assert best.psl_db <= before["psl_db"] and not best.violations


def test_a_client_may_be_passed_and_stays_open(tmp_path, scheduler):
    import distributed

    with worker(scheduler[0], tmp_path), distributed.Client(scheduler[0]) as client:
        remote = partitioner.optimise(small_problem(), steps=2000, seed=1, scheduler=client)
        assert client.status == "running"
    local = partitioner.optimise(small_problem(), steps=2000, seed=1, workers=1)
    assert remote[0].labels.tolist() == local[0].labels.tolist()


def test_free_form_subarrays_anneal_on_a_worker(tmp_path, scheduler):
    with worker(scheduler[0], tmp_path):
        remote = partitioner.optimise(free_form(), steps=200, seed=1, scheduler=scheduler[0])
    local = partitioner.optimise(free_form(), steps=200, seed=1, workers=1)
    assert remote[0].labels.tolist() == local[0].labels.tolist()


def test_a_study_chooses_parts_on_the_workers(tmp_path, scheduler):
    study = {
        "tile_sets": {"cells": 4, "most_parts": 1},
        "vary": {"beam.scan": [[0.1, 0], [0.2, 0]]},
    }
    beam = {"taper": {"kind": "taylor", "sidelobe_db": 30}}
    problem = partitioner.Problem({"rows": 12, "columns": 16}, beam=beam, study=study)
    with worker(scheduler[0], tmp_path), worker(scheduler[0], tmp_path):
        cases = partitioner.study(
            problem, steps=8000, seed=1, scheduler=scheduler[0], out=tmp_path / "s"
        )
    assert sorted((case["beam.scan"], case.status) for case in cases) == [
        ([0.1, 0], "ok"),
        ([0.2, 0], "ok"),
    ]
    assert cases[0]["psl_db"] <= cases[1]["psl_db"]  # which leads depends on the workers' timing
    assert partitioner.status(tmp_path / "s")["steps"] > 0


def test_weights_are_tuned_on_the_workers(tmp_path, scheduler):
    with worker(scheduler[0], tmp_path):
        remote = partitioner.optimise(weighted_problem(), steps=500, seed=1, scheduler=scheduler[0])
    local = partitioner.optimise(weighted_problem(), steps=500, seed=1, workers=1)
    assert remote[0].score.optimised_weights
    assert remote[0].weights == pytest.approx(local[0].weights)


def test_an_adaptive_cluster_starts_and_the_wait_is_not_counted(monkeypatch):
    import distributed

    from partitioner.search.workers import cluster as remote

    prepare, sent = remote.prepare, []

    def slowly(key, problem):
        sent.append(key)
        time.sleep(1.5)
        return prepare(key, problem)

    monkeypatch.setattr(remote, "prepare", slowly)
    options = {"processes": False, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        with distributed.Client(cluster) as client:
            seen = []
            partitioner.optimise(small_problem(), 1, 1, scheduler=client, progress=seen.append)
    assert seen[-1].done > 0 and len(sent) == 1


@pytest.mark.parametrize(
    ("source", "message"),
    [("raise ImportError('missing')", "cannot import"), ("__version__ = '0.0.9'", "release 0.0.9")],
)
def test_a_worker_with_another_install_is_reported(tmp_path, scheduler, source, message):
    (tmp_path / "site" / "partitioner").mkdir(parents=True)
    (tmp_path / "site" / "partitioner" / "__init__.py").write_text(source)
    (tmp_path / "p.toml").write_text(SMALL_TOML)
    flags = ("--time", 60, "--out", tmp_path / "run", "--scheduler", scheduler[0])
    with worker(scheduler[0], tmp_path / "site"):
        result = run("optimise", tmp_path / "p.toml", *flags)
    assert result.status == 2 and message in result.err and "same release" in result.err


def test_a_lost_scheduler_ends_the_run_cleanly(tmp_path, scheduler):
    (tmp_path / "p.toml").write_text(SMALL_TOML)
    arguments = ("optimise", tmp_path / "p.toml", "--time", "10m", "--out", tmp_path / "run")
    with process(*arguments, "--scheduler", scheduler[0]) as search:
        wait_until((tmp_path / "run" / "best.csv").exists)
        scheduler[1].kill()
        err = search.communicate(timeout=120)[1]
    assert search.returncode == 2 and "stopped answering" in err and "Traceback" not in err
    assert partitioner.load_run(tmp_path / "run")


def test_an_unreachable_scheduler_is_explained(tmp_path):
    (tmp_path / "p.toml").write_text(SMALL_TOML)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*reserved.getsockname())
        flags = ("--time", 5, "--out", tmp_path / "run", "--scheduler", address)
        result = run("optimise", tmp_path / "p.toml", *flags)
    assert result.status == 2 and "no Dask scheduler answers" in result.err
    assert not (tmp_path / "run").exists()


def test_a_local_run_opens_no_port(tmp_path):
    (tmp_path / "p.toml").write_text(SMALL_TOML)
    with process(
        "optimise", tmp_path / "p.toml", "--time", "10m", "--out", tmp_path / "run"
    ) as search:
        wait_until((tmp_path / "run" / "best.csv").exists)
        watched = psutil.Process(search.pid)
        assert not watched.net_connections() and not watched.children()
