"""Runs that are killed, interrupted or spread over a cluster, as real processes."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import salmonspec
from salmonspec.cli import execute
from salmonspec.workflow import runs
from tests.runs.conftest import contents

SCENARIOS = 12
SIMULATION = f"""
[stock]
generation = 4
[population]
draws = {{ path = "draws.csv" }}
ages = [4]
age_shares = [1.0]
[simulation]
trials = 8000
years = 100
trajectories = false
harvest = {{ method = "fixed_rate", rate = 0.1 }}
outcome = {{ method = "beta", sd = 0.05 }}
[grid]
"simulation.harvest.rate" = {[round(0.1 + i / 25, 2) for i in range(SCENARIOS)]}
"""
DRAWS = "log_alpha,beta,sigma\n1.5,0.0001,0.6\n1.2,0.0002,0.5\n"
UNFINISHED = Path("results") / ".stock.unfinished"


@pytest.fixture
def spec(write_spec):
    Path("draws.csv").write_text(DRAWS)
    return write_spec(base=SIMULATION)


@pytest.fixture
def start():
    """Starts Python modules as processes, and leaves none of them or their children behind."""
    started = []

    def launch(*arguments, **options):
        started.append(psutil.Popen([sys.executable, "-m", *map(str, arguments)], **options))
        return started[-1]

    yield launch
    for process in started:
        kill(process)


@pytest.fixture
def simulated(monkeypatch):
    """The plans that this process simulates."""
    plans, real = [], runs._run_plan
    monkeypatch.setattr(runs, "_run_plan", lambda *given: plans.append(given) or real(*given))
    return plans


def kill(process):
    if process.poll() is None:
        family = [process, *process.children(recursive=True)]
        for member in family:
            member.kill()
        process.wait()


def wait_for(condition, *processes):
    deadline = time.monotonic() + 240
    while not condition():
        assert all(process.poll() is None for process in processes), "it ended too soon"
        assert time.monotonic() < deadline
        time.sleep(0.01)


def saved():
    return len(list(UNFINISHED.glob("*.zip")))


def local_tables(spec):
    return contents(salmonspec.run(spec, jobs=1).save("local", report=False))


def test_a_killed_run_resumes_without_redoing_its_work(spec, start, simulated):
    process = start("salmonspec", "run", spec, "--no-report", "--jobs", 1)
    wait_for(lambda: saved() >= 3, process)
    kill(process)
    finished = saved()
    assert finished < SCENARIOS
    assert not Path("results/stock").exists()

    assert execute(["run", str(spec), "--no-report", "--jobs", "1"]) == 0
    assert len(simulated) == SCENARIOS - finished
    assert contents(Path("results/stock")) == local_tables(spec)
    assert not UNFINISHED.exists()


def test_saved_scenarios_are_reused_only_while_nothing_has_changed(spec, simulated):
    def redone():
        simulated.clear()
        salmonspec.run(spec, jobs=1, checkpoints="kept")
        return len(simulated)

    def edit(path, old, new):
        path.write_text(path.read_text().replace(old, new))

    edit(spec, "8000", "20")
    assert (redone(), redone()) == (SCENARIOS, 0)
    next(Path("kept").iterdir()).write_bytes(b"damaged")
    assert redone() == 1
    edit(spec, "0.14,", "0.15,")
    assert redone() == 1
    edit(spec, "sd = 0.05", "sd = 0.06")
    assert redone() == SCENARIOS
    edit(Path("draws.csv"), "1.5,", "1.6,")
    assert redone() == SCENARIOS


@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C is sent to a process group")
def test_ctrl_c_stops_the_workers_and_leaves_earlier_results_whole(spec, start):
    spec.write_text(SIMULATION.replace("8000", "20"))
    assert execute(["run", str(spec), "--no-report", "--jobs", "1"]) == 0
    earlier = contents(Path("results/stock"), "*")
    # The last scenarios would take hours, so a run that waited for its workers would time out.
    spec.write_text(
        SIMULATION.split("[grid]")[0] + '[grid]\n"simulation.trials" = [20, 21, 9e6, 1e7]'
    )
    process = start(
        *("salmonspec", "run", spec, "--no-report", "--jobs", 2),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: saved() == 2, process)
    workers = process.children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=30)[1]
    assert process.returncode == 130
    assert errors.startswith("Stopped.")
    assert "Traceback" not in errors
    _, alive = psutil.wait_procs(workers, timeout=5)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    assert contents(Path("results/stock"), "*") == earlier


def test_a_cluster_that_loses_a_worker_gives_the_local_tables(spec, start, tmp_path):
    distributed = pytest.importorskip("distributed")
    away, record = tmp_path / "away", tmp_path / "scheduler.json"
    away.mkdir()
    quiet = {"cwd": away, "stderr": subprocess.DEVNULL}
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = start(
        "distributed.cli.dask_scheduler",
        *loopback,
        "--port",
        0,
        "--scheduler-file",
        record,
        **quiet,
    )
    wait_for(lambda: record.exists() and record.read_text().endswith("}"), scheduler)
    address = json.loads(record.read_text())["address"]
    workers = [
        start(
            "distributed.cli.dask_worker",
            address,
            *loopback,
            "--no-nanny",
            "--nthreads",
            1,
            **quiet,
        )
        for _ in range(2)
    ]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=240)
        process = start("salmonspec", "run", spec, "--no-report", "--scheduler", address)
        wait_for(lambda: saved() >= 1, process)
        Path("draws.csv").rename("hidden.csv")  # Workers never see the input files.
        unfinished = client.processing()
        kill(workers[0])
        assert all(unfinished.values()), "both workers should have been busy"
        assert process.wait(timeout=240) == 0
        assert len(client.nthreads()) == 1
    Path("hidden.csv").rename("draws.csv")
    assert contents(Path("results/stock")) == local_tables(spec)


def test_a_scheduler_that_does_not_answer_is_a_clear_error(spec, monkeypatch, capsys):
    monkeypatch.setattr("salmonspec.workflow.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert execute(["run", str(spec), "--scheduler", address]) == 2
    assert "no Dask scheduler answered" in capsys.readouterr().err
