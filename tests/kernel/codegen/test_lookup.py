"""Tables in machine code, against the same tables in Python."""

import ctypes

import numpy as np
import pytest

import kurtz
from kurtz.kernel.codegen import native
from kurtz.kernel.codegen.emit import emit
from kurtz.kernel.codegen.vector import I64, Lanes
from kurtz.model.expressions.expression import Expr, name
from kurtz.model.expressions.time_table import TimeTable


@pytest.mark.parametrize("width", [1, 4, 8])
def test_each_lane_looks_up_its_own_table_to_the_bit(width):
    first, last, data = leaves = [name(word) for word in "abc"]
    exprs = [Expr("table", first, data), Expr("table_min", first, last, data), Expr("table_max", first, last, data)]
    module = native.Module()
    builder, given, out, _ = module.function()
    lanes = Lanes(builder, width)
    for i, value in enumerate(emit(exprs, lanes, lambda leaf: lanes.load(given, width * leaves.index(leaf)))):
        lanes.store(out, width * i, value)
    builder.ret(I64(0))
    function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)(module.compile()[0])

    rng, found = np.random.default_rng(1), np.empty((3, width))
    grids = [[3.0], [0, 1], np.arange(37) / 10, np.sort(rng.normal(size=200))]
    tables = [TimeTable(times, rng.normal(size=len(times)), linear) for times in grids for linear in (False, True)]
    for _ in range(400 // width):
        columns, expected = [], []
        for table in rng.choice(tables, width):
            knot = rng.choice(table.times)
            a, b = np.sort(rng.choice([knot, np.nextafter(knot, -9), *rng.normal(0, 2, 4), -np.inf, np.inf], 2))
            columns.append([a, b, table.address])
            expected.append([table.at(a), table.extreme(a, b, False), table.extreme(a, b, True)])
        inputs = np.array(columns).T.copy()
        function(inputs.ctypes.data, found.ctypes.data, 0)
        np.testing.assert_array_equal(found.T, expected)
    inputs[:] = 0
    function(inputs.ctypes.data, found.ctypes.data, 0)
    assert np.isnan(found).all()


def test_another_table_gives_its_own_answer_from_the_same_code(monkeypatch):
    def arrivals(rows, level):
        times, values = np.linspace(0, 10, rows), level * np.random.default_rng(rows).random(rows)
        tables, flows = {"r": {"times": times, "values": values}}, {"in": {"to": "X", "rate": "r"}}
        model = kurtz.Model(t_end=10, compartments={"X": 0}, tables=tables, flows=flows)
        counts = kurtz.simulate(model, "gillespie", [10], 400, seed=1)["X"][:, -1]
        mean = np.sum(np.diff(times) * (values[1:] + values[:-1]) / 2)
        assert abs(counts.mean() - mean) < 4 * np.sqrt(mean / 400)

    codes, fetch = [], native.compile_cache.fetch
    monkeypatch.setattr(native.compile_cache, "fetch", lambda key, make: codes.append(key) or fetch(key, make))
    arrivals(5, 10)
    known = set(codes)
    arrivals(5, 30)
    arrivals(20_000, 5)
    assert known
    assert set(codes) == known
