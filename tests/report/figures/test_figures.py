import numpy as np
import pytest
from matplotlib import rcParams

import kurtz


def line(axes, label):
    return next(line for line in axes.lines if line.get_label().startswith(label))


def panel(figure, heading):
    return next(axes for axes in figure.axes if axes.get_title("left") == heading)


def decay(name, start):
    """Arrivals at 30 and departures at 1 each: the ODE is 30 + (start - 30) exp(-t)."""
    flows = {"in": {"to": "X", "rate": "30"}, "out": {"from": "X", "rate": "X"}}
    return kurtz.Model(name=name, t_end=20, time_unit=name, compartments={"X": start}, flows=flows)


def test_runs_are_drawn_over_the_exact_ode_at_their_scale():
    runs = kurtz.simulate(decay("decay", 1000), replicates=20, scale=2, seed=1)
    (axes,) = runs.plot().axes
    times, ode = line(axes, "ODE").get_data()
    assert ode == pytest.approx(2 * (30 + 970 * np.exp(-times)), rel=1e-5)
    assert line(axes, "ODE equilibrium").get_ydata() == pytest.approx([60])
    assert line(axes, "gillespie").get_ydata() == pytest.approx(runs["X"].mean(axis=0))
    band = axes.collections[0].get_paths()[0].vertices
    assert np.unique(band[band[:, 0] == 20, 1]) == pytest.approx(np.quantile(runs["X"][:, -1], [0.05, 0.95]))


@pytest.mark.parametrize(
    ("start", "log", "scale"), [(1000, None, "symlog"), (60, None, "linear"), (1000, False, "linear")]
)
def test_the_axis_is_logarithmic_when_the_start_dwarfs_the_equilibrium(start, log, scale):
    (axes,) = kurtz.simulate(decay("decay", start), "ode").plot(log=log).axes
    assert axes.get_yscale() == scale
    assert axes.get_ylim()[0] < 30 < start < axes.get_ylim()[1]


def test_gaps_are_drawn_against_their_margins(dies_by_chance):
    figure = dies_by_chance.plot()
    drawn = [list(line.get_xdata()) for line in figure.axes[-1].lines]
    for gap in dies_by_chance.gaps:
        assert [gap.low / gap.margin, gap.high / gap.margin] in drawn
    assert panel(figure, "Runs with nobody infected").lines[0].get_ydata()[-1] == pytest.approx(0.5, abs=0.3)
    assert line(panel(figure, "I"), "ODE equilibrium").get_ydata() == pytest.approx([100])


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_saving_keeps_text_literal_and_leaves_no_global_state(tmp_path, suffix, start):
    before = rcParams["pdf.fonttype"], rcParams["text.parse_math"]
    runs, path = kurtz.simulate(decay("$x_$", 50), "ode"), tmp_path / f"figure.{suffix}"
    figure = runs.plot(path=path)
    assert path.read_bytes().startswith(start)
    assert figure.canvas.manager is None
    assert (rcParams["pdf.fonttype"], rcParams["text.parse_math"]) == before


def test_an_earlier_figure_is_replaced_only_when_asked(tmp_path):
    runs, path = kurtz.simulate(decay("decay", 50), "ode"), tmp_path / "figure.svg"
    path.write_text("earlier")
    with pytest.raises(kurtz.KurtzError, match="already exists"):
        runs.plot(path=path)
    assert path.read_text() == "earlier"
    runs.plot(path=path, overwrite=True)
    assert "<svg" in path.read_text()


def test_a_single_time_shows_in_a_notebook(sis):
    assert kurtz.simulate(sis, times=[5], replicates=3, seed=1).plot(names="I")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("options", "words"), [({"names": ["i"]}, 'Did you mean "I"'), ({"path": "a.bmp"}, ".pdf")])
def test_bad_options(agrees, options, words):
    with pytest.raises(kurtz.KurtzError, match=words):
        agrees.plot(**options)
