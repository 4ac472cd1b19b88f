"""Clusters that are small, late or out of date, and processes that are lost or told to end."""

import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from functools import partial

import psutil
import pytest
from click.testing import CliRunner
from dask.distributed import LocalCluster

import kurtz
from kurtz.cli import main
from kurtz.ensemble.workers import cluster, count_workers, spread
from kurtz.experiments.sweeps.work import Task
from kurtz.model.errors import KurtzWarning, ResourceError, SettingsError

LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
SWEEP = 'model = "sir"\nengine = "ode"\nscheduler = "{}"\n[vary]\nbeta = [0.2, 0.3]\n'
KURTZ = [sys.executable, "-c", "from kurtz.cli import main; main()"]
posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no such signals")


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def one_worker():
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOCAL) as local:
        yield local


@pytest.mark.parametrize("jobs", [None, 1])
def test_one_worker_with_one_thread_does_the_work(one_worker, jobs):
    with cluster(one_worker.scheduler_address):
        kurtz.sweep("sir", {"beta": [0.2, 0.3]}, "ode", jobs=jobs)
        assert one_worker.workers[0].state.executed_count > 0
        assert list(spread((partial(int, i) for i in range(9)), 2)) == list(range(9))
        with pytest.raises(ValueError, match="nine"):
            list(spread([partial(int, "nine")], 2))
    assert count_workers(1, False) == 1


def test_a_cluster_with_no_worker_is_waited_for():
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOCAL) as local, warnings.catch_warnings():
        said = []

        def hear(message, category, *_):
            if category is KurtzWarning:
                said.append(str(message))
                local.scale(1)

        warnings.simplefilter("always")
        warnings.showwarning = hear
        table = kurtz.sweep("sir", {"beta": [0.2, 0.3]}, "ode", scheduler=local.scheduler_address)
        assert said == [f"The Dask scheduler at {local.scheduler_address} has no workers. Waiting for one."]
        assert local.workers[0].state.executed_count > 0 and not table.errors


def test_a_worker_of_another_version_is_refused(one_worker, monkeypatch, tmp_path):
    monkeypatch.setattr("kurtz.model.version.VERSION", "0.0.1")  # what a worker reads
    with pytest.raises(SettingsError, match=r"a worker has kurtz 0\.0\.1"):
        kurtz.sweep("sir", {"beta": [0.2]}, "ode", out=tmp_path, scheduler=one_worker.scheduler_address)
    assert not list(tmp_path.glob("batches/*.npz"))


def test_a_batch_that_kills_its_dask_workers():
    with LocalCluster(n_workers=1, scheduler_kwargs={"allowed_failures": 0}, **LOCAL) as local:
        with cluster(local.scheduler_address), pytest.raises(ResourceError, match="died"):
            list(spread([partial(os._exit, 1)], 2))
        local.scale(0)


def test_the_address_comes_first_and_a_lost_scheduler_is_one_line(tmp_path):
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOCAL) as local:
        (tmp_path / "a.toml").write_text(SWEEP.format(address := local.scheduler_address))
        command = [*KURTZ, "sweep", "a.toml", "--out", "out"]
        process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        wait_until(lambda: local.scheduler.tasks or process.poll() is not None)
        for stream in list(local.scheduler.client_comms.values()):  # as when it is killed: with no farewell
            local.loop.add_callback(stream.abort)
    first, waiting, last = process.communicate(timeout=90)[1].splitlines()
    assert first.startswith(f"a.toml names the Dask scheduler {address}.") and "no workers" in waiting
    assert "scheduler was lost" in last and last.endswith("--out out") and process.returncode == 3


def test_python_hears_of_a_files_scheduler_before_it_is_used(one_worker, tmp_path):
    (tmp_path / "a.toml").write_text(SWEEP.format(one_worker.scheduler_address))
    with warnings.catch_warnings(), pytest.raises(KurtzWarning, match=one_worker.scheduler_address):
        warnings.simplefilter("error", KurtzWarning)
        kurtz.run_experiment(tmp_path / "a.toml")
    assert one_worker.workers[0].state.executed_count == 0


def test_a_worker_process_that_dies():
    with pytest.raises(ResourceError, match="A worker process died"):
        list(spread([partial(os._exit, 1)], 2))


def test_memory_that_runs_out_is_one_line_and_the_sweep_goes_on(tmp_path, monkeypatch):
    command = ["sweep", "sir", "--engine", "ode", "--vary", "beta=0.2,0.3", "--out", str(tmp_path)]
    with monkeypatch.context() as patch:
        patch.setattr(Task, "__call__", lambda _: bytearray(2**62))
        result = CliRunner().invoke(main, command)
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 3 and line.startswith("Error: Memory ran out.") and line.endswith(f"--out {tmp_path}")
    assert CliRunner().invoke(main, command).exit_code == 0


@posix
def test_sigterm_stops_a_command_as_ctrl_c_does(tmp_path, monkeypatch):
    def terminate(_):
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Task, "__call__", terminate)
    result = CliRunner().invoke(main, ["sweep", "sir", "--engine", "ode", "--vary", "beta=0.2", "--out", str(tmp_path)])
    assert result.exit_code == 143 and result.stderr.startswith("Stopped. To go on")
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@posix
def test_busy_and_idle_workers_end_with_a_script_that_is_terminated(tmp_path):
    script = (
        "import pathlib, time; from kurtz.ensemble.workers import spread\n"
        "list(spread([lambda: (pathlib.Path('busy').touch(), time.sleep(200))], 2))"
    )
    process = psutil.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL)
    wait_until((tmp_path / "busy").exists)
    children = process.children()
    process.terminate()
    try:
        assert process.wait() == -signal.SIGTERM and len(children) >= 2
        wait_until(lambda: all(map(has_ended, children)))
    finally:
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
