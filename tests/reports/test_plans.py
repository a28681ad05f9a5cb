import numpy as np
import pytest
from matplotlib.figure import Figure

from otapps.reports import plot_matching, plot_plan
from otapps_core import exact


def test_a_plan_is_sorted_by_class_and_its_groups_follow():
    plan = np.arange(6.0).reshape(3, 2)
    ax = plot_plan(plan, [[0, 4]], row_labels=["b", "a", "b"], ax=Figure().subplots())
    assert np.array_equal(ax.images[0].get_array(), plan[[1, 0, 2]])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    outline = np.array(ax.collections[0].get_segments())
    assert len(outline) == 6  # two cells, one above the other
    assert outline.min(axis=(0, 1)).tolist() == [-0.5, 0.5]


def test_a_matching_draws_the_routes_in_use():
    x, y = [[0, 0], [0, 1]], [[1, 1], [1, 0]]
    ax = plot_matching(exact(None, None, [[1, 0], [0, 1]]), x, y, ax=Figure().subplots())
    lines = ax.collections[0]
    seen = np.array(lines.get_segments())[lines.get_colors()[:, 3] > 0]
    assert sorted(seen.tolist()) == [[[0, 0], [1, 0]], [[0, 1], [1, 1]]]
    with pytest.raises(ValueError, match="point of the plane"):
        plot_matching([[1]], x, y)
    with pytest.raises(ValueError, match="finite masses"):
        plot_plan([[np.nan]])
