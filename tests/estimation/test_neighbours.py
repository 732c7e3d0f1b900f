import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import noisewright as nw

rng = np.random.default_rng(1)
CLOUDS = {
    **{f"{d}-D": rng.normal(size=(700, d)) for d in (1, 2, 3, 5, 20)},
    "duplicates": rng.integers(0, 3, (500, 2)).astype(float),
    "one place": np.ones((100, 3)),
    "collinear": np.outer(rng.random(300), [1, -2]),
    "scales apart": rng.standard_cauchy((1025, 2)) * [1e-6, 1e6],
    "33 points": rng.random((33, 2)),
    "two points": rng.random((2, 4)),
}


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("k", [1, 2, 7, 70])
@pytest.mark.parametrize("points", CLOUDS.values(), ids=CLOUDS)
def test_against_brute_force(points, k):
    k = min(k, len(points))
    queries = np.vstack(
        [points[:100], points[:200] + rng.normal(size=points[:200].shape), 100 * points[:50]]
    )
    distances, indices = nw.KDTree(points).query(queries, k, threads=2)
    everything = cdist(queries, points)
    np.testing.assert_allclose(distances, np.sort(everything)[:, :k], rtol=1e-14)
    np.testing.assert_allclose(np.take_along_axis(everything, indices, 1), distances, rtol=1e-14)
    assert (np.diff(np.sort(indices)) > 0).all()


def test_shapes_and_kinds_of_array():
    tree = pickle.loads(pickle.dumps(nw.KDTree(pd.DataFrame({"a": [0, 3], "b": [0, 4]}))))
    assert tree.query([3, 0], 2)[0].tolist() == [3, 4]
    assert tree.query(np.zeros((4, 5, 2), "f4"), 1)[1].shape == (4, 5, 1)
    assert tree.query(np.empty((0, 2)), 2)[0].shape == (0, 2)
    assert nw.KDTree([1, 5, 9]).query([4, 10], 1)[1].tolist() == [[1], [2]]


def test_the_heightmap_is_equation_nine():
    points, values, queries = rng.random((50, 2)), rng.normal(size=(50, 3)), rng.random((200, 2))
    everything = cdist(queries, points)
    a, b = np.argsort(everything)[:, :2].T
    phi = np.divide(*np.sort(everything)[:, :2].T)[:, None]
    expected = (values[a] + phi * values[b]) / (1 + phi)
    np.testing.assert_allclose(nw.Heightmap(points, values)(queries), expected, atol=1e-14)
    np.testing.assert_allclose(
        nw.Heightmap(points, values[:, 0])(queries), expected[:, 0], atol=1e-14
    )
    np.testing.assert_array_equal(nw.Heightmap(points, values)(points), values)


def test_the_heightmap_at_duplicates_and_with_one_point():
    assert nw.Heightmap([1, 1, 4], [2, 6, 9])([1, 4]).tolist() == [4, 9]
    assert nw.Heightmap([[1, 2]], [7])([[1, 2], [0, 0]]).tolist() == [7, 7]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.KDTree([]), "points.*not be empty"),
        (lambda: nw.KDTree([[0, np.nan]]), "points must not hold NaN"),
        (lambda: nw.KDTree([1e200]), "points must be smaller"),
        (lambda: nw.KDTree([[0, 1]]).query([[0, 1, 2]]), r"queries.*\(1, 3\)"),
        (lambda: nw.KDTree([0, 1]).query([np.inf]), "queries must be finite"),
        (lambda: nw.KDTree([0, 1]).query([0], k=3), "k must be at most 2"),
        (lambda: nw.Heightmap([0, 1], [1, 2, 3]), "values.*2 points"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
