"""A sweep gives the same numbers however it is run, stopped or damaged."""

import errno
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import pytest
from filelock import FileLock

import kurtz

SETTINGS = {"vary": {"lambda": {"low": 2, "high": 8}}, "points": 48, "replicates": 300, "seed": 1}
BATCHES = 8


def sweep(**changes):
    return kurtz.sweep("idu", **SETTINGS | {"jobs": 1} | changes)


def batches(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("batches/*.npz")}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_for(folder, count):
    deadline = time.monotonic() + 120
    while len(batches(folder)) < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return sweep(out=tmp_path_factory.mktemp("whole"))


def test_two_workers(whole):
    with joblib.parallel_config("loky"):
        assert sweep(jobs=2).to_frame().equals(whole.to_frame())


def test_a_dask_cluster_that_loses_a_worker(whole, tmp_path):
    from dask.distributed import Client, LocalCluster

    own = {"KURTZ_CACHE": str(tmp_path / "cache")}  # so the workers cannot lean on what this process compiled
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, env=own, silence_logs=50) as cluster:
        with Client(cluster) as client:
            victim = min(client.run(os.getpid).values())
        seen = []

        def kill():
            wait_for(tmp_path / "out", BATCHES // 2 - 1)
            os.kill(victim, signal.SIGKILL)
            seen.append(len(batches(tmp_path / "out")))

        threading.Thread(target=kill, daemon=True).start()
        table = sweep(jobs=None, scheduler=cluster.scheduler_address, out=tmp_path / "out")
    assert seen[0] < BATCHES and list((tmp_path / "cache").glob("*.bin"))
    assert table.to_frame().equals(whole.to_frame())


def test_ctrl_c_and_kills_lose_nothing(whole, tmp_path):
    script = f"import kurtz, sys; kurtz.sweep('idu', **{SETTINGS}, jobs=1, out=sys.argv[1])"
    moments, before = random.Random(1), {}
    for how in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        process = subprocess.Popen([sys.executable, "-c", script, tmp_path], stderr=subprocess.DEVNULL)
        wait_for(tmp_path, len(before) + 1)
        time.sleep(moments.uniform(0, 0.05))
        process.send_signal(how)
        assert process.wait() == -how and before.items() < batches(tmp_path).items()
        before = batches(tmp_path)
    assert kurtz.load_sweep(tmp_path)["error"].notna().sum() == 48 - 6 * len(before) > 0
    table = sweep(out=tmp_path, seed=None)
    assert table.reused == len(before) and before.items() < batches(tmp_path).items()
    assert (tmp_path / "sweep.csv").read_bytes() == (whole.folder / "sweep.csv").read_bytes()


def test_only_damaged_batches_are_redone(whole, tmp_path):
    folder = shutil.copytree(whole.folder, tmp_path / "copy")
    cut, flipped, misplaced, sound, *_ = sorted(folder.glob("batches/*"))
    cut.write_bytes(cut.read_bytes()[:-40])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 255
    flipped.write_bytes(data)
    shutil.copy(sound, misplaced)
    table = sweep(out=folder)
    assert table.reused == BATCHES - 3 and table.to_frame().equals(whole.to_frame())


def test_a_full_disk_loses_nothing(whole, tmp_path, monkeypatch):
    def fsync(_):
        if len(batches(tmp_path)) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(kurtz.KurtzError, match=r"No space left.*again to go on"):
        patch.setattr(os, "fsync", fsync)
        sweep(out=tmp_path)
    table = sweep(out=tmp_path)
    assert table.reused == 5 and table.to_frame().equals(whole.to_frame())


def test_a_folder_that_is_not_ours_is_left_untouched(whole, tmp_path):
    before = contents(whole.folder)
    with pytest.raises(kurtz.KurtzError, match="another experiment, which differs in: replicates"):
        sweep(out=whole.folder, replicates=5)
    assert contents(whole.folder) == before
    with FileLock(whole.folder / ".lock"), pytest.raises(kurtz.KurtzError, match="Another process"):
        before = contents(whole.folder)
        sweep(out=whole.folder)
    assert contents(whole.folder).items() <= before.items()
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(kurtz.KurtzError, match=r"holds sweep\.csv"):
        sweep(out=tmp_path)
    assert contents(tmp_path) == {tmp_path / "sweep.csv": b"mine"}


def test_format_1_opens():
    table = kurtz.load_sweep(Path(__file__).parent / "format-1")
    assert table["r0"].tolist() == pytest.approx([2, 4]) and not table.errors
    assert table["mean:R"][1] == table.runs(1)["R"].mean() > 900
