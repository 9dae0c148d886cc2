import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from helpers import SIGNIFICANCE
from variates._core import kernels
from variates._inputs.arguments import as_seed

SEED = [0x0123456789ABCDEF, 0xFEDCBA9876543210]


def numpy_philox(counter, key):
    # NumPy advances the counter before each block.
    before = (sum(word << 64 * k for k, word in enumerate(counter)) - 1) % 2**256
    return np.random.Philox(counter=before, key=np.array(key, np.uint64)).random_raw(4)


@pytest.mark.parametrize("counter", [[0, 0, 0, 0], [1, 2, 3, 4], [2**64 - 1] * 4])
def test_philox_is_numpys(counter):
    assert kernels.philox(counter, SEED) == numpy_philox(counter, SEED).tolist()


@given(st.integers(0, 2**65))
def test_a_seed_gives_the_key_that_numpy_draws(seed):
    key = np.random.default_rng(seed).integers(2**64, size=2, dtype=np.uint64).tolist()
    assert as_seed(seed) == as_seed(np.random.default_rng(seed)) == key


def plain_threefry(x, y, key, rounds):
    keys, mask = [*key, key[0] ^ key[1] ^ 0x1BD11BDAA9FC1A22], 2**64 - 1
    for k in range(rounds + 1):
        if k % 4 == 0:
            x, y = (x + keys[k // 4 % 3]) & mask, (y + keys[(k // 4 + 1) % 3] + k // 4) & mask
        if k < rounds:
            x, turn = (x + y) & mask, [16, 42, 12, 31, 16, 32, 24, 21][k % 8]
            y = ((y << turn | y >> (64 - turn)) & mask) ^ x
    return [x, y]


def test_threefry_is_that_of_random123s_known_answers():
    assert plain_threefry(0, 0, [0, 0], 13) == [0xF167B032C3B480BD, 0xE91F9FEE4B7A6FB5]
    assert plain_threefry(0, 0, [0, 0], 20) == [0xC2B6E3A8C2C69865, 0x6F81ED42F350084D]
    for counter in (0, 0), (5, 2**64 - 1):
        assert kernels.threefry(*counter, SEED) == plain_threefry(*counter, SEED, 16)


@pytest.mark.parametrize("block", [0, 1, 2**63 + 5])
def test_each_lane_is_numpys_sfc64_started_from_philox(block):
    stream = kernels.Stream(SEED, block)
    bits = np.concatenate([stream.bits(400), stream.bits(400)]).reshape(-1, 8)
    for lane in range(8):
        oracle = np.random.SFC64()
        words = np.append(numpy_philox([block, lane, 0, 0], SEED)[:3], np.uint64(1))
        oracle.state = {**oracle.state, "state": {"state": words}}
        np.testing.assert_array_equal(bits[:, lane], oracle.random_raw(100))


def test_uniforms_are_the_odd_multiples_of_the_last_bit():
    bits = kernels.Stream(SEED, 3).bits(1000)
    expected = ((bits >> np.uint64(12)).astype(float) + 0.5) / 2**52
    np.testing.assert_array_equal(kernels.Stream(SEED, 3).uniform(1000), expected)


def test_normals_are_box_muller_to_rounding():
    radial, angular = kernels.Stream(SEED, 0).bits(160_000).reshape(-1, 2, 8).transpose(1, 0, 2)
    u, v = (((b >> np.uint64(12)).astype(float) + 0.5) / 2**52 for b in (radial, angular))
    radius, angle = np.sqrt(-2 * np.log(u)), (v - 0.5) * np.pi / 2
    x, y = radius * np.cos(angle) * np.where(angular & 1, -1, 1), radius * np.sin(angle)
    expected = np.where((angular & 2)[:, None], np.stack([y, x], 1), np.stack([x, y], 1))
    np.testing.assert_allclose(
        kernels.Stream(SEED, 0).normal(160_000), expected.ravel(), rtol=2e-15
    )


def looks_like_independent_normals(z):
    edges = special.ndtri(
        np.r_[0, 1e-5, 1e-4, 1e-3, np.linspace(0.01, 0.99, 99), 0.999, 0.9999, 0.99999, 1]
    )
    expected = len(z) * np.diff(special.ndtr(edges))
    values = [stats.chisquare(np.histogram(z, edges)[0], expected).pvalue]
    for lag in (1, 8, 16):
        pairs = special.ndtr(z[: len(z) // (2 * lag) * 2 * lag]).reshape(-1, 2, lag)
        counts = np.histogram2d(pairs[:, 0].ravel(), pairs[:, 1].ravel(), 16, [[0, 1]] * 2)[0]
        values.append(stats.chisquare(counts.ravel()).pvalue)
    return min(values) > SIGNIFICANCE


def test_normals_pass_a_test_that_wrong_ones_fail():
    z = kernels.Stream(SEED, 0).normal(2**21)
    assert looks_like_independent_normals(z)
    assert not looks_like_independent_normals(1.01 * z)
    assert not looks_like_independent_normals(z.clip(-3.5, 3.5))
    same_sign = z.reshape(-1, 2, 8).copy()
    same_sign[:, 1] = np.copysign(same_sign[:, 1], same_sign[:, 0])
    assert not looks_like_independent_normals(same_sign.ravel())


def test_neighbouring_seeds_and_blocks_share_nothing():
    streams = [kernels.Stream([seed, 0], block) for seed in range(4) for block in range(4)]
    bits = np.concatenate([stream.bits(4096) for stream in streams])
    assert len(np.unique(bits)) == len(bits)


@pytest.mark.parametrize("fill", ["bits", "uniform", "normal"])
@pytest.mark.parametrize("size", [0, 1, 7, 17, 513])
def test_a_longer_fill_starts_with_the_shorter(fill, size):
    short, long = (getattr(kernels.Stream(SEED, 0), fill)(n) for n in (size, 2000))
    np.testing.assert_array_equal(short, long[:size])


def test_normal_quantile_is_scipys(rng):
    p = np.r_[
        rng.random(2000), 10 ** -rng.uniform(0, 323, 2000), 1 - 10.0 ** -np.arange(1, 16), 0, 0.5, 1
    ]
    np.testing.assert_allclose(kernels.normal_quantile(p), special.ndtri(p), rtol=3e-15)


@pytest.mark.parametrize("rho", [-1, -0.999999, -0.6, 0, 0.3, 0.99, 1])
def test_bivariate_normal_cdf_is_the_integral_of_its_density(rho):
    x, y = np.meshgrid(*[[-7, -2, -0.3, 0, 0.3, 1.5, 5]] * 2)

    def density(angle):
        return np.exp(-((x - y * np.sin(angle)) ** 2) / (2 * np.cos(angle) ** 2) - y * y / 2)

    rise = integrate.quad_vec(density, 0, np.arcsin(rho), epsabs=1e-15, epsrel=1e-14)[0]
    expected = special.ndtr(x) * special.ndtr(y) + rise / (2 * np.pi)
    np.testing.assert_allclose(
        kernels.bivariate_normal_cdf(x, y, rho), expected, rtol=0, atol=1e-14
    )
