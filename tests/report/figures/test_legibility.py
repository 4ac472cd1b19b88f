"""Figures can be read: their colours, bands, ticks and labels."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.text import Text

import kurtz
from kurtz.report import render
from kurtz.report.figures import style
from kurtz.report.figures.verdicts import checks_figure

# Machado, Oliveira and Fernandes (2009), at full severity. The matrices act on linear RGB.
VISION = {
    "typical": np.eye(3),
    "protanopia": [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    "deuteranopia": [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
}
XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def lab(colour, vision):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = XYZ @ np.clip(VISION[vision] @ linear, 0, 1) / XYZ.sum(axis=1)
    x, y, z = np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * 841 / 108 + 4 / 29)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def least_difference(colours, vision):
    return min(np.linalg.norm(lab(a, vision) - lab(b, vision)) for a, b in combinations(colours, 2))


@pytest.mark.parametrize("vision", VISION)
def test_colour_blind_readers_can_tell_the_palette_apart(vision):
    """A difference of 2.3 in CIELAB is just noticeable, and thin lines need several times as much."""
    assert least_difference([*style.COLOURS, style.GREY, style.INK, style.PALE], vision) > 12


@pytest.mark.parametrize("vision", ["protanopia", "deuteranopia"])
def test_the_default_palette_of_matplotlib_would_fail(vision):
    assert least_difference(pyplot.colormaps["tab10"].colors[:6], vision) < 12


def test_two_engines_differ_in_more_than_colour(agrees):
    axes = checks_figure([agrees, replace(agrees, engine="agents")], "I").axes[0]
    assert len(axes.collections) == 1  # two fills would blend
    edges = [line.get_ydata() for line in axes.lines if line.get_color() == style.COLOURS[1]][:2]
    assert np.array_equal(edges, [agrees.course.low["I"], agrees.course.high["I"]])
    assert len({line.get_marker() for line in axes.lines if line.get_label() in ("gillespie", "agents")}) == 2


@pytest.mark.parametrize(("start", "end"), [(2000, 2020), (1985, 2030), (2020, 2022), (2020.1, 2020.9)])
@pytest.mark.parametrize("inches", [2, 6])
def test_calendar_years_are_written_in_full_and_apart(start, end, inches):
    _, axes = pyplot.subplots(figsize=(inches, 2))
    style.style_axes(axes, "")
    axes.set_xlim(start, end)
    labels = [label for label in axes.get_xticklabels() if start <= label.get_position()[0] <= end]
    assert len(labels) >= 2
    assert [float(label.get_text()) for label in labels] == pytest.approx([label.get_position()[0] for label in labels])
    assert end - start < 2 or all(label.get_text().isdigit() for label in labels)
    assert all(a.get_window_extent().x1 + 3 < b.get_window_extent().x0 for a, b in pairwise(labels))


@pytest.mark.parametrize(
    ("result", "label"),
    [
        (lambda model: model, "Unwell"),
        (lambda model: kurtz.analyze(model).portrait(["S", "I"]), "Unwell"),
        (lambda model: kurtz.ode.bifurcation(model, "beta", 0.5, 2), "Contacts"),
        (lambda model: kurtz.ode.r0_map(model, {"beta": (0.5, 2), "gamma": (0.5, 2)}), "Contacts"),
    ],
)
def test_labels_reach_the_users_axes(sis, result, label):
    model = kurtz.Model(**sis.to_dict() | {"labels": {"I": "Unwell", "beta": "Contacts"}})
    _, axes = pyplot.subplots()
    render(result(model), "figure", ax=axes)
    assert any(label in text.get_text() for text in axes.findobj(Text))
