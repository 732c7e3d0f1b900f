import pickle

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import FALSE_ALARM, follows, sigmas

LAWS = [nw.Uniform(-2, 5), nw.Normal(3, 2), nw.Stable(1.3, 0.4, parameterization="S0")]


@pytest.mark.usefixtures("instruction_set")
def test_uniform_and_normal_follow_their_laws():
    assert follows(nw.Uniform(-2, 5).sample(1_000_000, rng=1), stats.uniform(-2, 7).cdf)
    assert follows(nw.Normal(3, 2).sample(1_000_000, rng=1), stats.norm(3, 2).cdf)


def test_normal_tails():
    levels, values = np.array([3, 4, 4.75]), np.empty(5_000_000)
    counts = np.zeros(3)
    for seed in range(20):
        nw.Normal().sample(out=values, rng=seed)
        counts += (np.abs(values[np.abs(values) > 3])[:, None] > levels).sum(axis=0)
    low, high = stats.poisson.interval(1 - FALSE_ALARM / 3, 2e8 * stats.norm.sf(levels))
    assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.parametrize("lag", [1, 8, 256, 512, 65536])
def test_normals_are_independent_across_the_layout(lag):
    values = nw.Normal().sample(1_000_000, rng=1)
    for x in (values, values**2):
        assert abs(np.corrcoef(x[:-lag], x[lag:])[0, 1]) < sigmas(2) / np.sqrt(values.size - lag)


@pytest.mark.parametrize("law", LAWS)
def test_values_depend_on_the_seed_alone(law):
    values = law.sample(200_001, rng=5, threads=1)
    np.testing.assert_array_equal(law.sample(200_001, rng=5, threads=2), values)
    np.testing.assert_array_equal(law.sample((3, 101), rng=5).ravel(), values[:303])
    assert law.sample(rng=5) == values[0]
    assert np.unique(np.r_[values, law.sample(1000, rng=6)]).size == values.size + 1000


def test_kinds_of_rng():
    draw = nw.Uniform().sample
    assert draw(rng=np.int32(3)) == draw(rng=3)
    assert draw(rng=2**200) != draw(rng=2**200 + 1)
    assert draw(rng=np.random.SeedSequence(3)) == draw(rng=np.random.SeedSequence(3))
    generator = np.random.default_rng(3)
    assert draw(rng=generator) == draw(rng=np.random.default_rng(3)) != draw(rng=generator)
    assert draw() != draw()


@pytest.mark.parametrize(
    "out", [np.empty((4, 5)), np.empty((4, 10))[:, ::2], np.empty((5, 4)).T, np.empty((4, 5), "f4")]
)
def test_out_is_filled_and_returned(out):
    assert nw.Normal().sample(out=out, rng=1) is out
    np.testing.assert_array_equal(out, nw.Normal().sample((4, 5), rng=1).astype(out.dtype))


def test_sizes():
    assert nw.Normal().sample(0).shape == (0,)
    assert nw.Normal().sample(1e3).shape == (1000,)
    assert isinstance(nw.Normal().sample(), float)


@pytest.mark.parametrize("law", [*LAWS, nw.Levy(1.2, 0.5), nw.Brownian()])
def test_laws_are_immutable_values(law):
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law == eval(repr(law), vars(nw))
    assert hash(copy) == hash(law)
    with pytest.raises(AttributeError, match="immutable"):
        law.alpha = 1


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: nw.Stable(2.5), ValueError, r"alpha must be in \(0, 2\], got 2.5"),
        (lambda: nw.Stable(np.nan), ValueError, "alpha.*nan"),
        (lambda: nw.Stable("1"), TypeError, "alpha.*'1'"),
        (lambda: nw.Stable(1, -2), ValueError, "beta.*-2"),
        (lambda: nw.Stable(1, scale=0), ValueError, "scale.*positive.*0"),
        (lambda: nw.Stable(1, loc=np.inf), ValueError, "loc.*finite.*inf"),
        (lambda: nw.Stable(1, parameterization="S2"), ValueError, "parameterization.*'S2'"),
        (lambda: nw.Levy(0), ValueError, "alpha.*0"),
        (lambda: nw.Normal(0, -1), ValueError, "std.*-1"),
        (lambda: nw.Uniform(1, 1), ValueError, "high - low"),
        (lambda: nw.Normal().sample(-1), ValueError, "size.*-1"),
        (lambda: nw.Normal().sample(2.5), ValueError, "size.*2.5"),
        (lambda: nw.Normal().sample(10**15), MemoryError, "GB"),
        (lambda: nw.Normal().sample(1, rng=-1), ValueError, "rng.*-1"),
        (lambda: nw.Normal().sample(1, rng=0.5), TypeError, "rng.*0.5"),
        (lambda: nw.Normal().sample(1, threads=0), ValueError, "threads.*0"),
        (lambda: nw.Normal().sample(3, out=np.empty(4)), ValueError, r"out.*\(4,\)"),
        (lambda: nw.Normal().sample(out=np.empty(4, int)), TypeError, "out.*int64"),
        (lambda: nw.Normal().sample(out=np.broadcast_to(1.0, 3)), ValueError, "writeable"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
