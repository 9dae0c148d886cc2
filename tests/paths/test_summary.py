"""The formulas of a summary are evaluated, and held against the functions that they came from."""

import ast
import functools
import math
import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from scipy import interpolate, sparse, special, stats

import variates as vr
from reference.functions import RandomFunction, parameters

GROWTH = 0.05


class Table(np.ndarray):
    def __getitem__(self, k):
        return np.asarray(self)[int(k)] if 0 <= k < len(self) else np.float64("nan")


class AsFloats(ast.NodeTransformer):
    """In a formula, numbers are NumPy's doubles, and a comparison is 0 or 1."""

    def visit_Constant(self, node):
        return node if isinstance(node.value, str) else self.converted(node)

    def visit_Compare(self, node):
        return self.converted(self.generic_visit(node))

    def visit_Call(self, node):
        return self.converted(self.generic_visit(node))

    def visit_Subscript(self, node):
        return self.generic_visit(node) if node.value.id.startswith("table") else node

    def converted(self, node):
        return ast.Call(ast.Name("float64", ast.Load()), [node], [])


def fma(a, b, c):
    is_finite = np.isfinite([a, b, c, a * b + c]).all()
    return float(Fraction(a) * Fraction(b) + Fraction(c)) if is_finite else a * b + c


NAMES = vars(np) | {
    "erf": special.erf,
    "erfc": special.erfc,
    "fma": fma,
    "int": lambda x: np.trunc(x) + 0,
}
NAMES["index"] = lambda i, n: -n if i < -n or i >= n else i + n * (i < 0)
NAMES |= {name: getattr(np, name) for name in ("float32", "float16", "float64")}


def reader(summary):
    """A function from t, y and z to the values of all the formulas, by heading and name."""
    blocks = {heading: lines for heading, *lines in map(str.splitlines, summary.split("\n\n"))}
    tables = {}
    for name, text in (line.strip().split(" = ") for line in blocks.pop("Tables", [])):
        values = np.array(eval(text, NAMES), float)
        tables[name] = values.view(Table) if name.startswith("table") else values
    blocks.pop("Outside values", None)
    formulas = []
    for heading, lines in blocks.items():
        for found in filter(None, (re.match(r"  (?!dy)([^:]*?) = (.*)", line) for line in lines)):
            tree = AsFloats().visit(ast.parse(found[2], mode="eval"))
            formulas.append(
                (heading, found[1], compile(ast.fix_missing_locations(tree), "", "eval"))
            )

    def at(t, y=0, z=0):
        space = tables | {"t": np.float64(t), "y": np.float64(y), "z": np.float64(z)}
        values = {}
        with np.errstate(all="ignore"):
            for heading, name, code in formulas:
                space[name] = values.setdefault(heading, {})[name] = eval(code, NAMES, space)
        return values

    return at


@pytest.fixture
def whole_tables(monkeypatch):
    monkeypatch.setattr("variates._tracing.formulas.MOST_SHOWN", 10_000)


def test_a_whole_summary():
    def build(sigma):
        claim = vr.Reset(lambda t, y, z: y - z, noise=stats.gamma(2, scale=0.5))
        return vr.SDE(
            lambda t, y: GROWTH * y * (1 - y / 8),
            lambda t, y, power=1.5: sigma * y**power,
            scheme="milstein",
            bounds=(0, None),
            boundary="absorb",
            jumps=[vr.Jump(lambda t: 2 + np.sin(t), claim)],
        )

    assert build(0.2).summary().splitlines() == [
        f"SDE, variates {vr.__version__}",
        "The state y is one number. The model also takes a longer one: pass y0.",
        "",
        "Equation",
        "  dy = drift dt + diffusion dw",
        "  drift = 0.05 * y * (1 - y / 8)",
        "  diffusion = 0.2 * y**1.5",
        "  jumps[0].rate = sin(t) + 2",
        "  jumps[0].reset = y - z",
        "  z in jumps[0].reset: drawn from gamma(2, scale=0.5)",
        "  noise: Wiener",
        "  corr: none",
        "  calculus: ito",
        "  scheme: milstein",
        "  dt: set by each run",
        "  bounds: lower 0, boundary absorb",
        "",
        "Outside values",
        "  GROWTH = 0.05  # global; read by drift",
        "  sigma = 0.2  # closure; read by diffusion",
        "  power = 1.5  # default; read by diffusion",
    ]


def test_regimes_switches_and_a_matrix_of_noise(rng):
    def drift(t, y):
        return [-y[0] - (y[1] - t), y[0] / (y[1] * t) + (-2.0) ** 2 * -(y[1] ** 2)]

    def diffusion(t, y):
        return [[np.sqrt(y[0]), 0, 1], [0, np.sinh(y[1]), (-y[0]) ** 3]]

    def reset(t, y, z):
        return y * z[0] - z[1] ** y[0] ** 2

    model = vr.SwitchingSDE(
        {"calm": vr.SDE(drift, diffusion), "wild": vr.SDE([1, 2], 3, corr=-0.7)},
        {(0, 1): vr.Above(lambda t: 2 * t, of=lambda t, y: y.sum()), (1, 0): vr.After(3)},
        {(0, 1): vr.Reset(reset, noise=[stats.norm(), stats.expon()]), (1, 0): [5, 6]},
    )
    summary = model.summary()
    t, y, z = 0.7, rng.random(2), rng.random(2)
    values = reader(summary)(t, y, z)
    calm, switches = values["Regime 0, 'calm'"], values["Switches"]
    assert [calm[f"drift[{i}]"] for i in range(2)] == drift(t, y)
    matrix = [[calm.get(f"diffusion[{i}, {j}]", 0) for j in range(3)] for i in range(2)]
    np.testing.assert_allclose(matrix, diffusion(t, y), rtol=1e-14)
    np.testing.assert_allclose([switches[f"resets[0, 1][{i}]"] for i in range(2)], reset(t, y, z))
    assert (switches["rates[0, 1].level"], switches["rates[0, 1].of"]) == (2 * t, y.sum())
    assert (switches["resets[1, 0]"], values["Regime 1, 'wild'"]["drift"]) == ([5, 6], [1, 2])
    for words in "vector of 2.\n", "corr: -0.7", "rises to", "time of 3", "[norm(), expon()]":
        assert words in summary


@pytest.mark.usefixtures("whole_tables")
def test_random_functions():
    compared = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        f = RandomFunction(rng)
        try:
            summary = vr.SDE(f.function, 0).summary(2.0, [0, 8])
        except ValueError:
            assert not isinstance(f.at(0.4, 2.0), float) or re.search(r"\) \+ |sum", f.text)
            continue
        if "not traced" in summary:
            continue
        at = reader(summary)
        for t, y in rng.uniform([0, -3], [8, 10], (8, 2)):
            if isinstance(truth := f.at(t, y), float) and math.isfinite(truth):
                assert abs(at(t, y)["Equation"]["drift"] - truth) <= f.rounding_at(t, y), summary
                compared += 1
    assert compared > 800


def test_shared_parts_are_written_once():
    def drift(t, y):
        for _ in range(300):
            y = np.sin(y) + 0.5 * y * np.cos(y)
        return y

    summary = vr.SDE(drift, 0).summary()
    assert len(summary) < 300 * 60
    assert reader(summary)(0, 0.3)["Equation"]["drift"] == pytest.approx(drift(0, 0.3))


@pytest.mark.usefixtures("whole_tables")
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_matrix_tells_the_size_of_the_state(kind, rng):
    matrix, y = kind(rng.normal(size=(30, 30))), rng.normal(size=30)
    values = reader(vr.SDE(lambda t, y: matrix @ y - matrix @ y**2, 1).summary())(0, y)["Equation"]
    np.testing.assert_allclose([values[f"drift[{k}]"] for k in range(30)], matrix @ (y - y**2))


def test_a_size_that_is_open_or_unknown():
    model = vr.SDE(lambda t, y: y.mean() - y, 1, corr=0.5)
    assert "vector of 2. The model also takes a longer one" in model.summary()
    assert "vector of 3.\n" in model.summary([1, 2, 3])
    late = vr.SDE(lambda t, y: math.log(y - 5) * math.log(t - 2000), 1)
    with pytest.raises(ValueError, match=r"summary\(y0="):
        late.summary()
    with pytest.raises(ValueError, match=r"drift fails .* pass the start and the times"):
        late.summary(9)
    assert "log(y - 5)" in late.summary(9, [2001, 2002])


def test_a_change_within_a_long_table_shows():
    rain = np.arange(1000.0)
    model = vr.SDE(lambda t, y: rain[int(t)], 0)
    before = model.summary()
    assert "drift = table1[index(int(t), 1000)]" in before
    assert "rain = [0, 1, ..., 999] (shape (1000,), CRC-32" in before
    rain[500] = 0
    assert len(set(before.splitlines()) - set(model.summary().splitlines())) == 2


# These reach their number through objects that a trace calls, but can't look into.
UNLISTED = ["compiled(1.0)", "level.weight", "record.scale", "sum(each.extra for each in keyed)"]
UNLISTED += ["config['read']()"]


@pytest.mark.parametrize("read", parameters({}))
def test_the_present_value_is_listed(read):
    space = {"__name__": "model"}
    change = parameters(space)[read]
    model = vr.SDE(eval(f"lambda t, y: {read}", space), 0)
    model.summary()
    change(7.25)
    listed = model.summary().partition("Outside values")[2]
    assert ("may read more" if read in UNLISTED else "7.25") in listed


def test_names_of_outside_values():
    @dataclass
    class Tank:
        leak: float = 0.5
        unused: float = 9.0

        def drift(self, t, y, *, inflow):
            return inflow(t) * limits["top"] - self.leak * y

    limits, spline = {"top": 4}, interpolate.CubicSpline([0, 1, 2], [1, 3, 2])
    summary = vr.SDE(functools.partial(Tank().drift, inflow=spline), 0).summary()
    assert "self.leak = 0.5" in summary
    assert "limits['top'] = 4  # closure" in summary
    assert "CubicSpline" in summary
    assert "unused" not in summary


def test_a_function_that_is_not_traced():
    summary = vr.SDE(lambda t, y: GROWTH * special.gammaln(y), 1).summary()
    assert re.search(r"drift: <lambda> is not traced.*test_summary.py, line \d+.*gammaln", summary)
    assert "GROWTH = 0.05" in summary


def test_models_without_a_state():
    summary = vr.PoissonProcess(vr.Rate(lambda t: 3 if t > 2 else t, bound=4)).summary()
    assert [reader(summary)(t)["Events"]["rate"] for t in (1.5, 2.5)] == [1.5, 3]
    assert "rate.bound = 4" in summary
    assert reader(vr.MarkovChain([[-2, 2], [0, 0]]).summary())(0) == {
        "Switches": {"rates[0, 1]": 2}
    }
    chain = vr.MarkovChain({(0, 1): vr.Piecewise([0, 1, 5], [2, 3]), (1, 0): lambda t, y: 2 * t})
    assert "the values [2, 3] between the times [0, 1, 5]\n  rates[1, 0] = 2 * t" in chain.summary()
