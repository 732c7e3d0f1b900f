import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from noisewright import generators as g
from support import FALSE_ALARM, follows, reference_json, sigmas

MAKERS = {
    "LCG": g.LCG,
    "minstd": lambda seed: g.LCG(seed, a=48271, b=0, m=2**31 - 1),
    "WELL512a": g.WELL512a,
    "WELL1024a": g.WELL1024a,
    "WELL19937c": g.WELL19937c,
    "Philox": g.Philox,
    "Xoshiro256PP": g.Xoshiro256PP,
    "Modelica": lambda seed: g.ModelicaXorshift128Plus(seed, 30020),
    "DIRCS": g.DIRCS,
}
each_generator = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@pytest.mark.parametrize("kind", [g.WELL512a, g.WELL1024a, g.WELL19937c])
def test_well_vectors(kind):
    vector = reference_json(f"{kind.__name__.lower()}.json")
    assert (
        kind.from_state(vector["seed"]).raw(len(vector["expected"])).tolist() == vector["expected"]
    )


def test_philox_vectors():
    for vector in reference_json("philox4x32_10.json")["vectors"]:
        assert (
            g.Philox.from_state(vector["counter"] + vector["key"]).raw(4).tolist()
            == vector["expected"]
        )


def hexadecimal(text):
    return [int(word, 16) for word in text.split()]


# The state, and below some outputs by their place, from the tests of Apache Commons RNG.
WELL_WORDS = hexadecimal("""
    2c2878c6 47af36c4 f422e677 f08fd8d3 ee9a47c7 ba983942 a2a9f9a5 1d443748
    8fc260b2 5275c681 4a2f5a28 2911683d a204c27e b20a6a26 54ba33be 67d63eb0
    dc8174cf 3e73a4bc 6fce0775 9e6141fc 5232218a 0fa9e601 0b6fdb4a f10a0a8c
    97829dba c60b0778 0566db41 620807aa 599b89c9 1a34942b 6baae3da 4ba0b73d
""")


@pytest.mark.parametrize(
    ("kind", "state", "outputs"),
    [
        (g.WELL512a, WELL_WORDS[:16], {0: 1634813289, 1: 1876773016, 255: 1244694278}),
        (g.WELL1024a, WELL_WORDS, {0: 2816217570, 1: 2649387812, 255: 1817568823}),
        (
            g.WELL19937c,
            [(WELL_WORDS[i % 32] + i) % 2**32 for i in range(624)],
            {0: 2128528153, 1: 327121884, 1023: 3082451212},
        ),
    ],
)
def test_known_answers_of_well(kind, state, outputs):
    found = kind.from_state(state).raw(max(outputs) + 1)
    assert found[list(outputs)].tolist() == list(outputs.values())


# The counter and key, and the block, from the file kat_vectors of Random123.
@pytest.mark.parametrize(
    ("state", "block"),
    [
        (
            "00000000 00000000 00000000 00000000 00000000 00000000",
            "6627e8d5 e169c58d bc57ac4c 9b00dbd8",
        ),
        (
            "ffffffff ffffffff ffffffff ffffffff ffffffff ffffffff",
            "408f276d 41c83b0e a20bc7c6 6d5451fd",
        ),
        (
            "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_known_answers_of_philox(state, block):
    assert g.Philox.from_state(hexadecimal(state)).raw(4).tolist() == hexadecimal(block)


def test_modelica_vectors():
    vectors = reference_json("msl_xorshift.json")["GenerateRandomNumbers"]
    generator = g.ModelicaXorshift128Plus(vectors["localSeed"], vectors["globalSeed"])
    assert generator.random(41).tolist() == vectors["xorshift128plus"]


def test_published_values():
    # Random123; the Modelica Standard Library; the reference xoshiro256++; the C++ standard.
    assert g.Philox(0).raw(4).tolist() == [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]
    assert g.ModelicaXorshift128Plus(614657, 30020).random() == 0.4611540572500742
    assert g.Xoshiro256PP.from_state([1, 2, 3, 4]).raw(3).tolist() == [
        41943041,
        58720359,
        3588806011781223,
    ]
    assert MAKERS["minstd"](1).raw(10000)[-1] == 399268537
    assert g.Xoshiro256PP(0).state["state"][0] == 0xE220A8397B1DCDAF  # SplitMix64


def test_the_philox_counter_carries():
    words = g.Philox(9, counter=2**64 - 1).raw(8)
    np.testing.assert_array_equal(words[4:], g.Philox(9, counter=2**64).raw(4))


@pytest.mark.parametrize("m", [2**64, 2**64 - 59, 2**63 + 1, 2**48, 1000])
def test_an_lcg_does_not_overflow(m):
    a, b, y, expected = 0xF1357AEA2E62A9C5 % m, m - 3, m - 1, []
    for _ in range(50):
        expected.append(y := (a * y + b) % m)
    assert g.LCG(m - 1, a=a, b=b, m=m).raw(50).tolist() == expected
    np.testing.assert_allclose(
        g.LCG(m - 1, a=a, b=b, m=m).random(50), [y / m for y in expected], rtol=4e-16
    )


@pytest.mark.parametrize("iterations", [0, 1, 10])
def test_dircs_is_an_iterated_lcg_and_never_changes(iterations):
    def mix(x):
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    def split_mix(seed, n):
        return mix((seed + n * 0x9E3779B97F4A7C15) % 2**64)

    y = split_mix(mix(int(np.float64(-2.5).view(np.uint64)) ^ split_mix(7, 1)) ^ split_mix(7, 2), 1)
    for _ in range(iterations):
        y = (6364136223846793005 * y + 1442695040888963407) % 2**64
    assert g.DIRCS(7, iterations).at(-2.5) == (y >> 11) / 2**53


def test_dircs_is_a_pure_function_of_time():
    dircs, t = g.DIRCS(3), np.arange(12.0)
    values = dircs.at(t)
    np.testing.assert_array_equal(dircs.random(12), values)
    np.testing.assert_array_equal(dircs.at(t[::-1].reshape(3, 4)), values[::-1].reshape(3, 4))
    assert dircs.at(-0.0) == dircs.at(0) == values[0]


@pytest.mark.parametrize("step", [1, 1e-3, 2.0**-20, 1e-300])
def test_dircs_has_no_correlation_across_scales_signs_and_seeds(step):
    t, at = np.arange(1, 200_001) * step, g.DIRCS(1).at
    for other in (at(2 * t), at(4 * t), at(-t), at(np.nextafter(t, np.inf)), g.DIRCS(2).at(t)):
        assert min(nw.stats.uniformity(other, against=at(t))) > FALSE_ALARM / 12
    assert min(nw.stats.uniformity(at(-t))) > FALSE_ALARM / 12
    across_seeds = [g.DIRCS(seed).at(step) for seed in range(1000)]
    assert min(nw.stats.uniformity(across_seeds)) > FALSE_ALARM


@each_generator
def test_a_stream_does_not_depend_on_how_it_is_cut(make):
    generator = make(1)
    parts = [generator.raw(size) for size in (1, 0, 6, 1500, 1493)]
    np.testing.assert_array_equal(np.concatenate(parts), make(1).raw(3000))
    np.testing.assert_array_equal(make(1).random_raw(3000), make(1).raw(3000))
    assert (make(1).raw(5) != make(2).raw(5)).all()


@each_generator
def test_pickling_in_mid_stream(make):
    generator = make(1)
    generator.raw(1237)
    copies = [pickle.loads(pickle.dumps(generator)), copy.deepcopy(generator), make(2)]
    copies[2].state = generator.state
    expected = generator.raw(2000)
    for other in copies:
        np.testing.assert_array_equal(other.raw(2000), expected)


@each_generator
def test_as_numpys_bit_generator(make):
    rng = np.random.Generator(make(1))
    np.testing.assert_array_equal(rng.random(5), make(1).random(5))
    assert follows(rng.normal(size=100_000), stats.norm.cdf)
    for dtype, bits in [(np.uint32, 32), (np.uint64, 64)]:
        words = rng.integers(0, 2**bits, 40_000, dtype=dtype)
        ones = [np.mean(words >> dtype(bit) & dtype(1)) for bit in range(bits)]
        assert np.abs(np.array(ones) - 0.5).max() < sigmas(bits) * 0.5 / 200
    first, second = rng.spawn(2)
    assert first.random() != second.random()
    if np.lib.NumpyVersion(np.__version__) >= "2.0.0":
        assert pickle.loads(pickle.dumps(rng)).random() == rng.random()


@each_generator
def test_as_rng(make):
    np.testing.assert_allclose(
        nw.Uniform().sample(70_000, rng=make(1)), make(1).random(70_000), atol=2**-52
    )
    generator = make(1)
    values = np.append(
        nw.Normal().sample(3, rng=generator), nw.Normal().sample(99_997, rng=generator)
    )
    np.testing.assert_array_equal(values, nw.Normal().sample(100_000, rng=make(1)))
    assert follows(values, stats.norm.cdf)
    model = nw.Model(lambda t, x: -x, 0, diffusion=1)
    run = nw.simulate(model, (0, 1), 0.5, rng=make(1))
    for rng in (make(1), run.seed):
        np.testing.assert_array_equal(nw.simulate(model, (0, 1), 0.5, rng=rng).paths, run.paths)


def test_a_generator_that_gives_zero_gives_no_infinity():
    assert np.isfinite(nw.Normal().sample(100, rng=g.LCG(0, a=5, b=1, m=8))).all()


def test_table_one():
    table = nw.stats.compare_generators(rng=1)
    assert len(table) == 8
    assert min(min(row) for row in table.values()) > FALSE_ALARM / 16
    assert "WELL1024a" in str(table)
    poor = nw.stats.compare_generators({"poor": g.LCG(1, a=5, b=1, m=2**32)})["poor"]
    assert poor.uncorrelated < FALSE_ALARM
    assert nw.stats.uniformity(g.Philox(1).random(100_000) ** 1.05).uniform < FALSE_ALARM


def test_figure_three():
    recovery = nw.stats.lcg_recovery()
    assert max(recovery.uniform[0], recovery.uncorrelated[0]) < FALSE_ALARM
    assert min(recovery.uniform[9:].min(), recovery.uncorrelated[9:].min()) > 0.1
    np.testing.assert_array_equal(recovery.plot().lines[0].get_ydata(), recovery.uniform)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: g.WELL512a.from_state([0] * 16), "sticks"),
        (lambda: g.WELL19937c.from_state([0] * 623 + [5]), "sticks"),
        (lambda: g.Xoshiro256PP.from_state(np.zeros(4, np.uint64)), "sticks"),
        (lambda: g.ModelicaXorshift128Plus.from_state([0, 0]), "sticks"),
        (lambda: g.LCG(0, a=16807, b=0, m=2**31 - 1), "sticks"),
        (lambda: g.LCG(1, a=6, b=1, m=2**64), "sticks"),
        (lambda: g.LCG(1, a=5), "together"),
        (lambda: g.LCG(1, a=5, b=1, m=2**64 + 1), "m must be at most"),
        (lambda: g.WELL1024a.from_state([1] * 31), "32 integers"),
        (lambda: g.WELL1024a.from_state([2**32] * 32), "words must be at most"),
        (lambda: g.Philox(-1), "seed.*-1"),
        (lambda: g.ModelicaXorshift128Plus(2**32, 0), "local_seed"),
        (lambda: g.DIRCS(1).at([0, np.nan]), "t must not hold NaN"),
        (lambda: g.DIRCS(1).random(-1), "size"),
        (lambda: setattr(g.Philox(1), "state", g.LCG(1).state), "state must come from a Philox"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
