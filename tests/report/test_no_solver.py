"""Results carry what is drawn, so `report` runs no solver."""

import inspect
import pickle
import pkgutil
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import kurtz
from kurtz.report import render

COMPUTING = tuple(f"kurtz.{name}" for name in ("ode", "gillespie", "abm", "ensemble", "comparison", "experiments"))


def test_report_imports_no_function_that_computes():
    modules = [import_module(found.name) for found in pkgutil.walk_packages(kurtz.report.__path__, "kurtz.report.")]
    imported = {
        value.__name__
        for module in [kurtz.report, *modules]
        for value in vars(module).values()
        if not inspect.isclass(value) and getattr(inspect.getmodule(value), "__name__", "").startswith(COMPUTING)
    }
    assert imported == {"keeps_mean_field"}  # which only looks at the engine's name and the model


def test_results_carry_the_exact_ode(sis, agrees):
    def logistic(t):
        return 100 / (1 + np.exp(-t))

    runs = kurtz.simulate(sis, replicates=2, scale=3, seed=1)
    assert runs.ode["I"][0] == pytest.approx(3 * logistic(runs.ode.times), rel=1e-5)
    assert runs.ode_equilibrium == pytest.approx({"S": 300, "I": 300})
    times, values = kurtz.analyze(sis).course
    assert values[:, 1] == pytest.approx(logistic(times), rel=1e-5)
    assert agrees.analysis.r0 == pytest.approx(2)
    assert agrees.theory.sd["I"] == pytest.approx(10)  # the variance is N / R0


def test_drawing_changes_neither_the_stored_result_nor_pickling(sis, agrees):
    check, runs = replace(agrees), kurtz.simulate(sis, "ode")
    before = check.to_dict()
    render(check, "page")
    runs.plot()
    assert pickle.loads(pickle.dumps(check)).to_dict() == before
    assert pickle.loads(pickle.dumps(runs)).plot().axes


def test_a_result_is_known_by_its_class_and_not_by_its_name(agrees):
    class Renamed(kurtz.Comparison):
        pass

    fields = {name: getattr(agrees, name) for name in agrees.__dataclass_fields__}
    assert str(Renamed(**fields)) == str(agrees)
    with pytest.raises(kurtz.KurtzError, match="cannot be shown"):
        render(type("Comparison", (), {})(), "text")
