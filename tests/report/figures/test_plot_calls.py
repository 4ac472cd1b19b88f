"""The ways to call `plot`: names, the user's own axes, pyplot and notebooks."""

import inspect

import numpy as np
import pytest
from matplotlib import pyplot

import kurtz
from kurtz.model.display import Shown
from kurtz.report import as_figure, render


@pytest.fixture(scope="module")
def runs(sis):
    return kurtz.simulate(sis, replicates=5, seed=1, flows=True)


def test_every_name_of_the_summary_is_drawn_with_its_mean(runs):
    table = runs.summary(further=["prevalence"])
    names = list(table["name"].unique())
    assert "flow:infection" in names
    for axes, name in zip(runs.plot(names=names).axes, names, strict=True):
        assert axes.lines[0].get_ydata() == pytest.approx(table[table["name"] == name]["mean"].to_numpy())


def test_a_flow_that_was_not_counted_says_how_to_count_it(sis):
    with pytest.raises(kurtz.KurtzError, match="flows=True"):
        kurtz.simulate(sis, "ode").plot(names="flow:infection")


def test_one_axes_takes_every_name_and_the_rest_of_the_figure_is_left_alone(runs, tmp_path):
    figure, (left, right) = pyplot.subplots(1, 2, layout="constrained", dpi=30)
    right.set_title("$x^2$")
    assert runs.plot(tmp_path / "own.svg", ax=left) is figure
    means = {line.get_label().strip(): line.get_ydata() for line in left.lines}
    assert all(np.array_equal(means[name], runs[name].mean(axis=0)) for name in "SI")
    assert right.title.get_parse_math() and not right.lines and not figure.legends and not figure.get_suptitle()
    assert figure.get_layout_engine() is not None and pyplot.get_fignums() == [figure.number]


def test_a_comparison_draws_its_gaps_on_one_more_axes(agrees):
    _, cells = pyplot.subplots(1, 2)
    agrees.plot(names="I", ax=cells)
    assert [axes.get_title("left") for axes in cells] == ["I", "Gap (95%)"]


def test_wrong_axes_are_refused(runs):
    with pytest.raises(kurtz.KurtzError, match="needs 1 or 2 axes, and got 4"):
        runs.plot(ax=pyplot.subplots(2, 2)[1])
    with pytest.raises(kurtz.KurtzError, match="is not a Matplotlib Axes"):
        runs.plot(ax=pyplot.figure())


def test_pyplot_keeps_only_a_figure_that_is_not_saved(runs, tmp_path):
    runs.plot(tmp_path / "runs.svg", names="I")
    render(runs, "figure", names="I")
    assert pyplot.get_fignums() == []
    assert runs.plot(names="I") is pyplot.gcf()


def test_each_plot_names_every_option_of_its_figure():
    for kind, draw in as_figure._draw.registry.items():
        if issubclass(kind, Shown):
            options = set(list(inspect.signature(draw).parameters)[1:])
            options = {"names", "log", "ode", "ax"} if kind is kurtz.Analysis else options
            assert set(inspect.signature(kind.plot).parameters) == {"self", "path", "overwrite"} | options, kind


def test_a_notebook_shows_each_plot_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that the kernel chooses its own
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    start = "import kurtz; found = kurtz.ode.r0_map(kurtz.load('sis'), {'beta': (0.1, 1), 'gamma': (0.1, 1)}); "
    cells = [
        start + "found.plot()",
        "figure = found.plot()",
        "import matplotlib.pyplot as plt; found.plot(); plt.show()",
    ]
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.execute(book, cwd=str(tmp_path))
    assert [sum("image/png" in out.get("data", {}) for out in cell.outputs) for cell in book.cells] == [1, 1, 1]
