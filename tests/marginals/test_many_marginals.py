"""Thousands of marginals: Bernoulli laws, shared tables, and their compact form in a file."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import variates as vr
from helpers import counts_fit
from saved_models import Logistic, members_of, write_members
from variates import _core
from versions import since_scipy

N = 1200
RNG = np.random.default_rng(1)
LOC, SCALE, CHANCE = RNG.normal(size=N) * 50, RNG.lognormal(0, 3, N), RNG.uniform(0.01, 0.6, N)
RATING = RNG.integers(3, size=N)
SCORES = RNG.uniform(-5, 5, (4, N))


def independent(marginals, count=N, **options):
    return vr.Norta(marginals, vr.Factors(np.zeros((count, 1))), kind="copula", **options)


def quantiles(law, scores):
    return np.where(scores < 0, law.ppf(special.ndtr(scores)), law.isf(special.ndtr(-scores)))


@pytest.fixture
def tabulated(monkeypatch):
    """The names of the marginals that the core has been asked to list or tabulate."""
    names, original = [], _core.Marginal.of

    def counted(*arguments):
        names.append(arguments[-1])
        return original(*arguments)

    monkeypatch.setattr(_core.Marginal, "of", counted)
    return names


@pytest.mark.parametrize(
    "make",
    [
        stats.bernoulli,
        lambda p, loc: stats.binom(1, p=p, loc=loc),
        lambda p, loc: [stats.bernoulli(*each) for each in zip(p, loc, strict=True)],
        lambda p, loc: [stats.bernoulli(p[:7], loc[:7]), stats.bernoulli(p[7:], loc[7:])],
    ],
)
def test_bernoulli_laws_step_at_their_probabilities_without_tables(make, tabulated):
    p = np.r_[0, 1, 1e-15, 1 - 1e-15, 1e-300, 0.5, CHANCE[:110]]
    loc = np.arange(len(p)) % 3 - 0.5
    model = independent(make(p, loc), len(p))
    step = np.where(p < 0.5, -special.ndtri(p), special.ndtri(1 - p)).clip(-37.5, 37.5)
    below, above = model.from_normal(step + np.array([[-1e-11], [1e-11]])) - loc
    assert np.array_equal(below, p == 1)
    assert np.array_equal(above, p > 0)
    assert tabulated == []


def test_draws_of_bernoulli_laws():
    counts = independent(stats.bernoulli(CHANCE)).sample(3000, rng=1).sum(axis=0)
    assert counts_fit(counts, 3000, CHANCE)
    assert not counts_fit(counts, 3000, CHANCE * 1.1)


@pytest.mark.parametrize(
    ("law", "truth", "tables"),
    [
        (stats.norm(LOC, SCALE), None, 1),
        (stats.lognorm(0.8, scale=SCALE), None, 1),
        (stats.t(3 + RATING, LOC, SCALE), None, 3),
        (stats.gamma(scale=SCALE, a=np.r_[0.3, 0.4, 2 + RATING[2:]]), None, 5),
        (stats.uniform(LOC[RATING], 2), None, 1),
        (stats.expon(scale=np.r_[1e-200, 1e200, SCALE[2:]]), None, 3),
        (stats.poisson(1 + RATING, loc=2), None, 3),
        (stats.binom(1 + (RATING == 0), np.where(RATING == 0, 0.3, CHANCE)), None, 1),
        *since_scipy(
            "1.15",
            lambda: [
                (stats.Normal(mu=LOC, sigma=SCALE), stats.norm(LOC, SCALE), 1),
                (stats.Uniform(a=-SCALE, b=SCALE), stats.uniform(-SCALE, 2 * SCALE), 1),
            ],
        ),
        *since_scipy("1.16", lambda: [(stats.Binomial(n=1, p=CHANCE), stats.binom(1, CHANCE), 0)]),
    ],
)
def test_members_of_one_shape_share_a_table(law, truth, tables, tabulated):
    found = independent(law).from_normal(SCORES)
    assert len(tabulated) == tables
    low, high = (quantiles(truth or law, SCORES + side * 1e-7) for side in (-1, 1))
    rounding = 4 * np.spacing(abs(found))
    assert ((low - rounding <= found) & (found <= high + rounding)).all()


def test_added_zeros_share_a_table_unless_they_are_shifted(tabulated):
    zeros, loc = np.array([0.2, 0.9, 0.99])[RATING], np.r_[1, np.zeros(N - 1)]
    law = vr.ZeroInflated(stats.gamma(2, loc, SCALE), zeros)
    model = independent(law)
    assert len(tabulated) == 4
    beyond = (special.ndtr(-SCORES) / (1 - zeros)).clip(0, 1)
    truth = np.where(beyond < 1, stats.gamma(2, loc, SCALE).isf(beyond), 0)
    assert model.from_normal(SCORES) == pytest.approx(truth, rel=1e-6, abs=0)
    assert model.marginals[5].mean() == pytest.approx((1 - zeros[5]) * 2 * SCALE[5])
    with pytest.raises(ValueError, match="stands for 1,200 laws"):
        law.mean()
    with pytest.raises(ValueError, match=r"p\['b'\] = 1.5 is no probability"):
        vr.ZeroInflated(stats.expon(), pd.Series({"a": 0.5, "b": 1.5}))


def test_few_added_zeros_are_aligned_by_name():
    scale, zeros = pd.Series({"a": 1.0, "b": 4.0}), pd.Series({"b": 0.5, "a": 0.9})
    laws = vr.Norta(vr.ZeroInflated(stats.expon(scale=scale), zeros), 0.2).marginals
    assert [laws[name].mean() for name in "ab"] == pytest.approx([0.1, 2])


def test_shared_tables_have_their_own_moments_and_densities():
    scale = SCALE[:101]
    law = stats.lognorm(0.5, LOC[:101], scale)
    deviations = law.std()
    cov = np.diag(deviations**2)
    cov[0, 1] = cov[1, 0] = 0.6 * deviations[0] * deviations[1]
    model = vr.Norta(law, cov=cov)
    assert model.gaussian_corr[0, 1] == pytest.approx(np.log1p(0.6 * np.expm1(0.25)) / 0.25, 1e-8)

    x, model = quantiles(law, SCORES[:, :101] / 2), independent(law, 101)
    assert model.logpdf(x) == pytest.approx(law.logpdf(x).sum(axis=1), abs=1e-4)
    assert model.to_normal(x) == pytest.approx(SCORES[:, :101] / 2, abs=1e-7)
    table = pickle.loads(pickle.dumps(vr.Tabulated(model._native.marginals[3])))
    own = stats.lognorm(0.5, LOC[3], scale[3])
    for method, at in [("cdf", x[:, 3]), ("sf", x[:, 3]), ("pdf", x[:, 3]), ("ppf", [0, 0.3])]:
        assert getattr(table, method)(at) == pytest.approx(getattr(own, method)(at), 1e-6)
    assert (table.mean(), table.var()) == pytest.approx(own.stats(), 1e-8)


def test_a_shared_table_needs_a_variance_only_if_a_member_is_correlated():
    law = stats.t(np.r_[5, 5, np.ones(99)], scale=SCALE[:101])
    assert vr.Norta(law, {(0, 1): 0.5}).max_error < 1e-6
    with pytest.raises(ValueError, match="no finite variance"):
        vr.Norta(law, {(0, 50): 0.5})


def test_match_takes_many_members():
    law = stats.gamma(2, LOC[:101], SCALE[:101])
    sample = vr.match(law, 0, size=400, rng=1, tol=0.1).sample
    middles = (np.arange(400)[:, None] + 0.5) / 400
    assert law.cdf(np.sort(sample, axis=0)) == pytest.approx(middles.repeat(101, 1), abs=1e-9)


@pytest.mark.parametrize("bad", [-0.1, 1.5, np.nan])
def test_a_bad_parameter_is_refused_by_name(bad):
    values = pd.Series(CHANCE.copy(), [f"loan {k}" for k in range(N)])
    values["loan 700"] = bad
    with pytest.raises(ValueError, match=r"Marginal 'loan 700'.*invalid parameters"):
        independent(stats.bernoulli(values))
    with pytest.raises(ValueError, match=r"Marginal 'loan 700'.*invalid parameters"):
        independent(stats.gamma(2, scale=values * (1.5 - values)))


def test_parameters_are_aligned_and_copied():
    names = pd.Index([f"loan {k}" for k in range(N)])
    loc, scale = pd.Series(LOC.copy(), names), pd.Series(SCALE, names)[::-1]
    model = independent(stats.norm(loc, scale))
    loc.iloc[:] = 0
    assert model.marginals["loan 9"].stats() == (LOC[9], pytest.approx(SCALE[9] ** 2))
    assert model.from_normal(np.ones(N))["loan 9"] == pytest.approx(LOC[9] + SCALE[9])


def test_tables_that_cannot_fit_are_refused_at_once(tabulated):
    ends = 100_000 + np.arange(300_000)
    with pytest.raises(MemoryError, match=r"300,000 laws that need a table each.*Round"):
        independent(stats.randint(0, ends), len(ends))
    assert len(tabulated) == 16


def mixed_book():
    own, shared = Logistic(), stats.bernoulli(0.02)
    laws = [stats.bernoulli(CHANCE[:300]), own, stats.t(4, LOC[:500], SCALE[:500]), 7, own]
    return [*laws, [1, 2, 2], stats.poisson(1 + RATING[:200]), *[shared] * 196]


def test_a_file_holds_many_marginals_as_arrays(tmp_path):
    model, path = independent(mixed_book()), tmp_path / "book.zip"
    model.save(path)
    description, arrays = members_of(path)
    assert len(str(description)) < 5000
    assert np.array_equal(arrays["marginals/families/0/parameters/p.npy"], CHANCE[:300])
    for twin in vr.load(path), pickle.loads(pickle.dumps(model)):
        assert np.array_equal(twin.sample(70, 1), model.sample(70, 1))
        assert twin.summary() == model.summary()
        laws = twin.marginals
        assert (laws[5].mean(), laws[-1].mean(), laws[303].median()) == (CHANCE[5], 0.02, LOC[2])
        assert laws[802].ppf(0.9) == pytest.approx(np.log(9))
        assert list(laws[803].data) == [1, 2, 2]

    description["marginals"] = {"table": description["marginals"]["table"]}  # As C++ writes it.
    write_members(path, description, {k: v for k, v in arrays.items() if "/famil" not in k})
    assert vr.load(path).marginals[303].median() == pytest.approx(LOC[2])


@pytest.mark.parametrize(
    ("member", "value"),
    [
        ("marginals/table", N),
        ("marginals/table", 0.5),
        ("marginals/family", 2),
        ("tables/0/sizes", 3),
        ("tables/0/values", 9),
        ("tables/0/thresholds", np.nan),
        ("tables/2/scales", -1),
        ("tables/2/shifts", np.inf),
    ],
)
def test_damaged_arrays_are_refused(member, value, tmp_path):
    independent(mixed_book()).save(tmp_path / "book.zip")
    description, arrays = members_of(tmp_path / "book.zip")
    arrays[f"{member}.npy"][0] = value
    write_members(tmp_path / "book.zip", description, arrays)
    with pytest.raises(ValueError, match="can't be loaded"):
        vr.load(tmp_path / "book.zip")


@pytest.mark.parametrize(
    "names", [[f"loan {k}" for k in range(N)], 7 + 3 * np.arange(N), 2**60 + np.arange(N)]
)
def test_many_names_are_saved_once(names, tmp_path):
    model = independent(stats.bernoulli(pd.Series(CHANCE, names))).given({names[3]: 1})
    model.save(tmp_path / "book.zip")
    pd.testing.assert_frame_equal(vr.load(tmp_path / "book.zip").sample(2, 1), model.sample(2, 1))
    is_beyond_doubles = names[0] == 2**60
    annotations = members_of(tmp_path / "book.zip")[0]["model"]["annotations"]
    assert (len(str(annotations)) > 1000) == is_beyond_doubles


def test_a_summary_joins_neighbours_that_are_alike():
    lines = independent(stats.bernoulli(np.r_[[0.1] * 1100, 0.2, [0.1] * 99])).summary()
    rows = [" ".join(line.split()) for line in lines.splitlines() if "bernoulli" in line]
    assert rows == [
        "0 to 1099 bernoulli(p=0.1)",
        "1100 bernoulli(p=0.2)",
        "1101 to 1199 bernoulli(p=0.1)",
    ]


def test_a_series_with_many_seasons_is_saved(tmp_path):
    model = vr.TimeSeries(stats.norm(LOC[:1001], SCALE[:1001]), 0, seasons=1001)
    model.save(tmp_path / "series.zip")
    loaded = vr.load(tmp_path / "series.zip")
    assert np.array_equal(loaded.sample(1500, 1), model.sample(1500, 1))
    assert loaded.marginals[1000].mean() == LOC[1000]


def test_very_many_laws_are_made_when_they_are_read():
    p = pd.Series(np.linspace(0.01, 0.2, 20_000), np.arange(20_000) + 30_000)
    model = independent(stats.bernoulli(p), len(p))
    laws = model.given({30_002: 1}).marginals
    assert laws[30_007].mean() == laws[7].mean() == p[30_007]
    assert (len(laws), 7 in laws, next(iter(laws))) == (20_000, False, 30_000)
    with pytest.raises(KeyError, match="no variable 'x'"):
        laws["x"]
    plain = independent(stats.bernoulli(p.to_numpy()), len(p))
    assert [law.mean() for law in plain.marginals[-2:]] == list(p.iloc[-2:])
    assert np.array_equal(independent(plain.marginals, len(p)).sample(3, 1), plain.sample(3, 1))


def test_marginals_that_are_made_when_read_can_be_pickled_and_added_to():
    laws = vr.Norta(stats.norm(np.arange(10_001.0)), 0.2).marginals
    assert (laws + (stats.expon(),))[-2].mean() == 10_000  # noqa: RUF005
    assert laws.__reduce__()[0](laws[:2])[1].mean() == 1
    named = vr.Norta(stats.norm(pd.Series(np.arange(10_001.0)).add_prefix("x")), 0.2).marginals
    maker, (items,) = named.__reduce__()
    assert pickle.loads(pickle.dumps(maker(items[:3])))["x2"].mean() == 2
