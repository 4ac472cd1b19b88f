import os
import subprocess
import sys

from kurtz.kernel import cache

RUN = "import kurtz; print(kurtz.simulate(kurtz.load('contact'), times=[5], replicates=8, seed=1)['I_P'].tolist())"


def start(folder, **variables):
    env = os.environ | {"KURTZ_CACHE": str(folder)} | variables
    return subprocess.Popen([sys.executable, "-c", RUN], env=env, stdout=subprocess.PIPE, text=True)


def finish(process):
    output = process.communicate(timeout=200)[0]
    assert process.returncode == 0
    return output


def test_an_entry_is_made_once_and_again_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("KURTZ_CACHE", str(tmp_path))
    assert cache.fetch("key", lambda: b"first") == b"first"
    assert cache.fetch("key", lambda: b"second") == b"first"
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert cache.fetch("key", lambda: b"third") == b"third"


def test_shared_damaged_and_unwritable_caches_give_the_same_run(tmp_path):
    shared = tmp_path / "shared"
    outputs = [finish(process) for process in [start(shared), start(shared)]]
    entries = [path for path in shared.rglob("*") if path.is_file()]
    assert {".bin", ".nbc", ".nbi"} <= {path.suffix for path in entries}
    for path in entries:
        path.write_bytes(path.read_bytes()[:100])
    (tmp_path / "file").write_text("no folder can be made under a file")
    # The last has no vector instructions to speak of, and no compiler on its path.
    again = [start(shared), start(tmp_path / "file" / "cache", NUMBA_CPU_NAME="generic", PATH="")]
    assert len({*outputs, *map(finish, again)}) == 1
