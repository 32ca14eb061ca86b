import io

import numpy as np
import pytest
from cases import ROOT
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import lncg_fermion as lf

PROBLEM = lf.random_synchronization(4, 3, 0.3, seed=1)
FIELD = ROOT / "tests" / "field"


@pytest.fixture
def ax():
    return Figure().subplots()


def test_edges_are_coloured_by_their_residuals(ax):
    assert lf.plot_residuals(PROBLEM, PROBLEM.truth, ax=ax) is ax
    assert np.allclose(ax.collections[0].get_array(), np.sort(PROBLEM.residuals(PROBLEM.truth)))


def test_the_gram_plot_shows_the_gram_matrix(ax):
    marginals = lf.top_eigenstate(PROBLEM).marginals("pairs")
    shown = lf.plot_gram(marginals, ax=ax).images[0].get_array()
    assert np.allclose(shown.filled(0) + np.eye(12), marginals.gram_matrix())


def test_the_trace_plot_shows_the_energies(ax):
    trace = lf.evolve(PROBLEM, times=[0, 0.5, 1])
    assert np.allclose(lf.plot_trace(PROBLEM, trace, ax=ax).lines[0].get_ydata(), trace.energies)


@pytest.mark.parametrize("plot", [lf.plot_violins, lf.plot_medians])
def test_ensemble_plots_mark_the_medians(plot, ax):
    rows = [{"m": m, "method": "a", "ratio": m + x} for m in (6, 4) for x in (0, 0.1, 0.5)]
    assert np.allclose(plot(rows, "m", ax=ax).lines[0].get_ydata(), [4.1, 6.1])


@pytest.mark.parametrize("plot", [lf.plot_violins, lf.plot_medians])
def test_a_series_keeps_its_colour_from_plot_to_plot(plot):
    def colours(names, y):
        rows = [{"m": 4, "method": x, "ratio": 1, "energy": None if x == "a" else 1} for x in names]
        ax = plot(rows, "m", y, ax=Figure().subplots())
        return {line.get_label(): line.get_color() for line in ax.lines}

    names = ["a", "b", "sdp", "gram", "hull-sdp"]
    whole = colours(names, "ratio")
    assert len(set(whole.values())) == 5
    assert colours(names, "energy").items() < whole.items()
    assert colours(["gram", "sdp"], "ratio").items() < whole.items()


@pytest.mark.parametrize(
    ("n", "group", "method"), [(1, "O", "sdp"), (2, "U", "eigenstate"), (5, "SO", "low-rank")]
)
def test_a_summary_draws_any_group_and_any_label(n, group, method):
    problem = lf.Problem({(r"$\bad$", "<b>"): np.eye(n)}, group)
    result = lf.solve(problem, method)
    figure = lf.plot_summary(problem, result)
    figure.savefig(io.BytesIO())
    assert len(figure.axes[2].patches) == 2 * min(n * (1 + (group == "U")), 3)
    assert "objective" in result._repr_html_()


def test_a_result_or_a_rotation_stands_for_its_matrices():
    result = lf.solve(PROBLEM, "low-rank")
    drawn = []
    for given in (result.rotations, result, Rotation.from_matrix(result.rotations)):
        graph, frames = Figure().subplots(2)
        colours = lf.plot_residuals(PROBLEM, given, ax=graph).collections[0].get_array()
        arrows = [arrow.get_xy().ravel() for arrow in lf.plot_frames(given, ax=frames).patches]
        drawn.append(np.concatenate([colours, *arrows]))
    assert np.allclose(drawn, drawn[0])


def test_a_pose_graphs_residuals_are_in_degrees(ax):
    problem = lf.load(FIELD / "edges_only.g2o")
    lines = lf.plot_residuals(problem, [np.eye(2)] * 3, ax=ax).collections[0]
    assert np.allclose(lines.get_array(), np.degrees(0.5))
    assert "degrees" in lines.colorbar.ax.get_ylabel()


def test_a_cuts_summary_shows_its_sides_and_its_bound():
    problem = lf.load(FIELD / "torus14.tsv", vertices="0-55")
    result = lf.solve(problem, "low-rank", seed=1)
    _, sides, bars, _ = lf.plot_summary(problem, result).axes
    assert [len(x.get_offsets()) for x in sides.collections[2:]] == list(
        map(len, result.details["sides"])
    )
    heights = [bar.get_height() for bar in bars.patches]
    assert heights == pytest.approx([result.details["cut"], result.details["cut_bound"]])


def test_an_ensembles_summary_shows_it_before_and_after():
    problem = lf.load(FIELD / "two_frames.xyz")
    panels = lf.plot_summary(problem, lf.solve(problem, "low-rank")).axes[2:]
    assert [np.allclose(*(x.get_offsets() for x in ax.collections)) for ax in panels] == [
        False,
        True,
    ]
