"""The compile cache can cost time, and nothing else."""

import ast
import importlib
import os
import random
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from kurtz.kernel import cache_keys, compile_cache, jit
from kurtz.model.errors import KurtzWarning

ROOT = Path(__file__).parents[2]
posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")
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
    assert compile_cache.fetch("key", lambda: b"first") == b"first"
    assert compile_cache.fetch("key", lambda: b"second") == b"first"
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert compile_cache.fetch("key", lambda: b"third") == b"third"


def test_shared_damaged_and_unwritable_caches_give_the_same_run(tmp_path):
    shared = tmp_path / "shared"
    outputs = [finish(process) for process in [start(shared), start(shared)]]
    assert {path.name.startswith("loop-") for path in shared.iterdir()} == {True, False}
    for path in shared.iterdir():
        data = bytearray(path.read_bytes())
        at = data.find(b"\x7fELF") + 64  # in the machine code
        data[at : at + 512] = bytes(512)
        path.write_bytes(data)
    (tmp_path / "file").write_text("no folder can be made under a file")
    # The last has no vector instructions to speak of, and no compiler on its path.
    again = [start(shared), start(tmp_path / "file" / "cache", NUMBA_CPU_NAME="generic", PATH="")]
    assert len({*outputs, *map(finish, again)}) == 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("KURTZ_CACHE", str(tmp_path / "cache"))
    return compile_cache.folder()


@pytest.fixture
def tiny(tmp_path, folder, monkeypatch):
    """Runs a small loop as a new process would, and gives its answer and whether it came from the cache."""
    files = {
        "loops/loop.py": "from ..parts.deep.step import step\ndef loop(x):\n    return step(x)\n",
        "parts/deep/step.py": "from kurtz.kernel.jit import inner\n@inner\ndef step(x):\n    return x + 1\n",
    }
    for name, text in files.items():
        (tmp_path / "tiny" / name).parent.mkdir(parents=True)
        (tmp_path / "tiny" / name).write_text(text)
    (tmp_path / "tiny" / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compile_cache, "ENTRIES", {})

    def run():
        cache_keys._sources.cache_clear()
        expected = compile_cache.loop_is_stored("tiny.loops.loop")
        loop = jit.entry(importlib.import_module("tiny.loops.loop").loop)
        answer, loaded = loop(1), bool(loop.stats.cache_hits)
        for name in [name for name in sys.modules if name.split(".")[0] == "tiny"]:
            del sys.modules[name]
        assert loaded == expected
        return answer, loaded

    return run


def damaged(data, chance):
    at = chance.randrange(len(data))
    return chance.choice(
        [
            data[:at],
            data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :],
            data[:at] + bytes(512) + data[at + 512 :],
            data[:at] + chance.randbytes(8) + data[at:],
        ]
    )


def test_damage_at_random_places_in_a_loop_costs_only_time(tiny, folder):
    assert [tiny(), tiny()] == [(2, False), (2, True)]
    (entry,), chance = folder.iterdir(), random.Random(1)
    for _ in range(20):
        sound = entry.read_bytes()
        entry.write_bytes(data := damaged(sound, chance))
        assert tiny() == (2, data == sound)
    assert tiny() == (2, True)


def test_damage_at_random_places_in_the_code_of_a_model_costs_only_time(folder):
    chance = random.Random(1)
    code = compile_cache.fetch("model", lambda: chance.randbytes(3000))
    (entry,) = folder.iterdir()
    sound = entry.read_bytes()
    for _ in range(300):
        entry.write_bytes(damaged(sound, chance))
        assert compile_cache.fetch("model", lambda: code) == code and entry.read_bytes() == sound


def test_a_sound_entry_under_another_name_is_not_used(folder):
    compile_cache.fetch("one", lambda: b"one")
    (folder / cache_keys.entry_name("one")).rename(folder / cache_keys.entry_name("two"))
    assert compile_cache.fetch("two", lambda: b"two") == b"two"


def test_each_cpu_has_its_own_entry(tiny, folder, monkeypatch):
    tiny()
    with monkeypatch.context() as patch:
        patch.setattr("llvmlite.binding.get_host_cpu_name", lambda: "another")
        patch.setattr(cache_keys, "_platform", cache_keys._platform.__wrapped__)
        assert [tiny(), tiny()] == [(2, False), (2, True)]
    assert tiny() == (2, True) and len(list(folder.iterdir())) == 2


def test_an_edit_in_another_subpackage_is_noticed(tiny, tmp_path):
    tiny()
    step = tmp_path / "tiny" / "parts" / "deep" / "step.py"
    step.write_text(step.read_text().replace("x + 1", "x + 100"))
    assert tiny() == (101, False)


def test_compiled_code_comes_only_from_the_sources_in_its_key():
    covered = {ROOT / name for name in ("abm", "kernel", "model/limits.py", "model/expressions/evaluate.py")}
    assert covered <= set(cache_keys.source_paths("kurtz.abm.any.depth.loop"))
    checked = 0
    for path in (path for top in ROOT.glob("*/__init__.py") for path in top.parent.rglob("*.py")):
        if "jit import" not in (text := path.read_text(encoding="utf-8")):
            continue
        parts, tree = path.relative_to(ROOT).parts, ast.parse(text)
        foreign = {
            alias.asname or alias.name
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.level == len(parts)
            for alias in node.names
            if (node.module or alias.name).split(".")[0] not in ("kernel", parts[0])
            and node.module not in cache_keys.CONSTANT_MODULES
        }
        for node in tree.body:
            if {"entry", "inner", "inline"} & set(map(ast.unparse, getattr(node, "decorator_list", ()))):
                used = {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
                assert not used & foreign, f"{path}, {node.name}: add its source to cache_keys.source_paths."
                checked += 1
    assert checked > 10


@posix
@pytest.mark.parametrize("how", ["everyone", "group", "owner"])
def test_a_folder_that_others_can_write_to_is_not_used(tiny, folder, monkeypatch, how):
    import grp

    tiny()
    if how == "owner" and os.geteuid() == 0:
        os.chown(folder, 12345, -1)
    elif how == "owner":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        monkeypatch.setattr(grp, "getgrgid", lambda gid: grp.struct_group(("lab", "", gid, ["ann", "bo"])))
        folder.chmod(0o707 if how == "everyone" else 0o770)
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    with pytest.warns(KurtzWarning, match="Other users can write to the cache folder"):
        assert tiny() == (2, False)
    assert {path: path.stat().st_mtime_ns for path in folder.iterdir()} == before


@posix
def test_an_entry_that_others_can_write_to_or_that_is_a_pipe_is_replaced(folder):
    compile_cache.fetch("key", lambda: b"first")
    (entry,) = folder.iterdir()
    entry.chmod(0o666)
    assert compile_cache.fetch("key", lambda: b"second") == b"second"
    entry.unlink()
    os.mkfifo(entry)
    assert compile_cache.fetch("key", lambda: b"third") == compile_cache.fetch("key", lambda: b"fourth") == b"third"


@pytest.mark.parametrize(("bound", "value"), [("MAX_BYTES", 3500), ("MAX_FILES", 3)])
def test_the_entries_used_longest_ago_make_room(folder, monkeypatch, bound, value):
    monkeypatch.setattr(compile_cache, bound, value)
    (folder / "mine.bin").write_bytes(bytes(5000))
    for age, key in enumerate("abc"):
        compile_cache.fetch(key, lambda: bytes(1000))
        os.utime(folder / cache_keys.entry_name(key), (age, age))
    for key in "ad":
        compile_cache.fetch(key, lambda: bytes(1000))
    assert set(os.listdir(folder)) == {"mine.bin", *map(cache_keys.entry_name, "acd")}


def test_the_private_parts_of_numba_are_where_we_expect_them():
    function = numba.njit(lambda x: x)
    function(1)
    (result,) = function.overloads.values()
    parts = {
        function: ["_cache", "get_call_template"],
        function._cache: ["load_overload", "save_overload"],
        function.targetctx: ["refresh"],
        type(result): ["_reduce", "_rebuild"],
        result.library: [
            "has_dynamic_globals",
            "_optimize_final_module",
            "_finalize_final_module",
            "_finalize_dynamic_globals",
            "_finalized",
        ],
    }
    moved = [name for owner, names in parts.items() for name in names if not hasattr(owner, name)]
    assert not moved, f"Numba {numba.__version__} has moved {moved}. Update kernel/jit.py."
    assert jit.target()[1:] == function.targetctx.codegen().magic_tuple()[1:]
    sources = [path for top in ROOT.glob("*/__init__.py") for path in top.parent.rglob("*.py")]
    assert [path for path in sources if b"numba.core" in path.read_bytes()] == [ROOT / "kernel" / "jit.py"]
