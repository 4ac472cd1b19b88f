import csv
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kurtz.ensemble import load_runs, simulate
from kurtz.ensemble.archive import pack
from kurtz.ensemble.csv_output import to_csv
from kurtz.model import Model
from kurtz.model.errors import KurtzError, SettingsError
from kurtz.model.formats.writing import write_atomic
from kurtz.model.version import VERSION


@pytest.fixture(scope="module")
def runs(sir):
    return simulate(sir, times=[0, 20, 1000], replicates=6, scale=3, seed=1, flows=True)


def test_derived_values_keep_their_own_units_at_any_scale(runs):
    assert (runs["N"] == 300).all()
    assert np.array_equal(runs["prevalence"], runs["I"] / 300)


def test_the_ode_has_one_row_and_scales_exactly(sir):
    small, large = (simulate(sir, "ode", replicates=50, scale=scale, seed=1) for scale in (1, 10))
    assert (large["I"].shape, large.seed) == ((1, 101), None)
    assert large.values == pytest.approx(10 * small.values, rel=1e-12)


def test_extinct(sir, runs):
    assert runs.extinct[:, [0, 2]].tolist() == [[False, True]] * 6
    assert simulate(sir.replace(infected=[]), replicates=1).extinct is None


def test_unknown_names_say_what_to_do(sir, runs):
    assert "I" in runs and "i" not in runs
    with pytest.raises(KurtzError, match='Did you mean "I"'):
        runs["i"]
    with pytest.raises(KeyError, match=r"runs\.flows"):
        runs["infection"]
    with pytest.raises(KurtzError, match="flows=True"):
        simulate(sir, replicates=1).flows["infection"]


def test_the_frame_and_the_summary_agree_with_the_arrays(runs):
    frame = runs.to_frame()
    assert list(frame) == ["replicate", "time", "S", "I", "R", "N", "prevalence", "flow:infection", "flow:recovery"]
    assert np.array_equal(frame.pivot(index="replicate", columns="time", values="I"), runs["I"])
    by_time, summary = frame.groupby("time")["I"], runs.summary().query("name == 'I'")
    expected = {"mean": by_time.mean(), "sd": by_time.std(), "se": by_time.sem(), "q95": by_time.quantile(0.95)}
    for column, values in expected.items():
        assert summary[column].tolist() == pytest.approx(values.tolist())


def test_one_random_run_has_an_unknown_spread_and_the_ode_none(sir):
    assert simulate(sir, replicates=1).summary()["sd"].isna().all()
    assert (simulate(sir, "ode").summary()["sd"] == 0).all()


def test_compartments_called_time_and_replicate():
    flows = {"move": {"from": "time", "to": "replicate", "rate": "time"}}
    model = Model(name="clash", t_end=1, compartments={"time": 7, "replicate": 9}, flows=flows)
    frame = simulate(model, "ode").to_frame()
    assert frame.iloc[0].to_dict() == {"replicate": 0, "time": 0, "model:time": 7, "model:replicate": 9}


def test_saved_runs_come_back_and_can_be_made_again(runs, tmp_path):
    back = load_runs(runs.save(tmp_path / "new" / "runs"))
    assert (back.model, back.metadata(), back.version) == (runs.model, runs.metadata(), VERSION)
    assert back.to_frame().equals(runs.to_frame())
    assert np.array_equal(back.events, runs.events)
    again = simulate(back.model, back.engine, back.times, back.replicates, back.scale, back.seed)
    assert np.array_equal(again.values, back.values)


def test_format_1_is_still_read():
    runs = load_runs(Path(__file__).with_name("format-1.npz"))
    assert (runs.model.name, runs.engine, runs.scale, runs.seed, runs.version) == ("sir", "gillespie", 2, 7, "0.1.0")
    assert runs.times.tolist() == [0, 10, 50]
    assert runs["N"].tolist() == [[200] * 3] * 2
    assert np.array_equal(runs.flows["infection"], 190 - runs["S"])


def test_csv_has_its_settings_beside_it(runs, tmp_path):
    table = pd.read_csv(runs.save(tmp_path / "runs.csv"))
    assert table.equals(runs.to_frame())
    assert json.loads((tmp_path / "runs.meta.json").read_text()) == runs.metadata()


@pytest.mark.parametrize(("name", "taken"), [("a.npz", "a.npz"), ("a.csv", "a.csv"), ("a.csv", "a.meta.json")])
def test_nothing_is_overwritten_unasked(runs, tmp_path, name, taken):
    (tmp_path / taken).write_bytes(b"earlier")
    with pytest.raises(SettingsError, match="overwrite=True"):
        runs.save(tmp_path / name)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {taken: b"earlier"}
    runs.save(tmp_path / name, overwrite=True)
    assert (tmp_path / taken).read_bytes() != b"earlier"


def refuse(*arguments):
    raise OSError(28, "No space left on device")


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = write_atomic(tmp_path / "a", b"earlier")
    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(SettingsError, match="No space left"):
        write_atomic(path, b"later", overwrite=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_writing_where_there_are_no_hard_links(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", refuse)
    path = write_atomic(tmp_path / "a", b"earlier")
    with pytest.raises(SettingsError, match="already exists"):
        write_atomic(path, b"later")
    assert path.read_bytes() == b"earlier"


def test_files_that_are_not_runs_are_refused(runs, tmp_path):
    arrays = {"values": runs.values, "events": runs.events, "flows": runs.flow_counts}
    for data, words in [
        (b"time,I", "damaged"),
        (pack(runs.metadata(), arrays)[:-40], "damaged"),
        (pack({"format": 1}, arrays), "damaged"),
        (pack(runs.metadata() | {"format": 2}, arrays), "Upgrade kurtz"),
        (pack(runs.metadata(), arrays | {"values": runs.values[:2]}), "do not fit"),
        (pack(runs.metadata(), arrays | {"values": runs.values.astype(object)}), "allow_pickle"),
    ]:
        with pytest.raises(SettingsError, match=words):
            load_runs(write_atomic(tmp_path / "bad.npz", data, overwrite=True))
    with pytest.raises(SettingsError, match="cannot be read"):
        load_runs(tmp_path / "missing.npz")
    with pytest.raises(SettingsError, match=r"\.npz or \.csv"):
        runs.save(tmp_path / "runs.xlsx")


def test_formulas_stay_text_and_numbers_stay_numbers():
    frame = pd.DataFrame({"=A1": ["@B2", " +1", 'a\r=1,"b"\r\n'], "gap": [-1.5, 0, 2], "mixed": [-3, "-x", None]})
    assert list(csv.reader(io.StringIO(to_csv(frame), newline=""))) == [
        ["'=A1", "gap", "mixed"],
        ["'@B2", "-1.5", "-3"],
        ["' +1", "0.0", "'-x"],
        ['a\r=1,"b"\r\n', "2.0", ""],
    ]
    assert frame.iloc[0, 0] == "@B2"
