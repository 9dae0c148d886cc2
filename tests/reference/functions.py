"""Random model functions as users write them, and their values in a plain Python loop."""

import collections
import contextlib
import enum
import functools
import math
import re
import types

import numpy as np
import pandas as pd
from scipy import interpolate, special

DTYPES = "float64 float32 float16 int64 int32 int16 int8 uint8 uint16 uint32 bool".split()

# In a form, F stands for any number, S for one of modest size, I for an integer, K for an index,
# B for a truth, V for a vector, T for a table, C for a constant and P for a changing parameter.
_FORMS = {
    "F": """
        (F + F); (F - F); (F * F); (F / F); (F * C + F); (-F); abs(F); float(F); (F * B); (F + B)
        (F // C); (F % C); (F // F); (F % F); divmod(F, C)[1]; np.divmod(F, 3)[0]; math.fmod(F, F)
        (2 ** S); (10.0 ** S); (0.5 ** S); (S ** 2); (S ** 3); (S ** -2); (abs(S) ** 1.5)
        (abs(F) ** (1 / 3)); (abs(S) ** S); math.pow(S, S); np.power(1.0 * S, 4); np.exp2(S)
        math.log10(F); math.log2(F); math.log(F); math.log(abs(F) + 1, 2); math.log(F, 10)
        np.log10(F); np.log2(F); np.log(abs(F)); math.log1p(F); np.cbrt(F); math.cbrt(F)
        math.sqrt(F); np.sqrt(F); math.sqrt(abs(F)); math.exp(S); np.exp(S); math.exp(F)
        math.hypot(F, F); np.hypot(F, 4); math.hypot(I, 2, 2); math.fabs(F); math.copysign(F, S)
        math.sin(S); math.cos(math.pi * S); np.sin(np.pi * S); math.tan(S); math.tanh(F)
        math.cosh(S); math.acos(F); math.atanh(F); math.acosh(F); math.atan2(F, F); math.erf(F)
        math.expm1(S); math.sinh(S); math.log10(abs(F)); np.log2(1.0 * I); np.sum(V * V)
        max(F, F); min(F, F); max(0.0, F); min(C, F); max(F, 0); np.maximum(F, F); np.fmin(F, F)
        np.clip(F, -2, 8); np.sign(F); np.floor(F); np.ceil(F); np.rint(F); np.trunc(F)
        round(F, 1); round(float(F), 1); np.round(F, 2); np.nan_to_num(F, posinf=9, neginf=-9)
        (F if B else F); (B and F or F); np.where(B, F, F)[()]; np.heaviside(F, 0.5); (1.0 * I); I
        T[K]; T[K]; (T[K] - C); (T[K] * T[K]); (T[K] + I); max(T[K] - 5, 0); (T[K] * 0.1); LIST[K]
        MIXED[K]; SERIES.iloc[K]; GRID[K, K]; GRID[K].sum(); np.diff(GRID[K])[1]; LOOKUP.get(I, C)
        np.interp(F, KNOTS, LIST); np.interp(F, KNOTS, GRID[K]); np.interp(F, [0, 2, 5], [F, 1, F])
        SURFACE((F, F))[()]; SURFACE([F, S])[0]; special.expit(1.0 * S)
        np.sum(V); V.max(); np.mean(V); sum(V); math.fsum(V); np.cumsum(V)[1]; np.prod(V)
        sum(F * k for k in range(3)); np.vectorize(lambda u: u if u > 1 else 0)(V)[1]; P; P; (P * F)
    """,
    "S": "t; y; y; I; C; min(max(F, -9), 9); (t - 3); (y / 2); (0.1 * y); math.atan(F)",
    "I": """
        int(S); int(t); math.floor(F); math.ceil(S); round(S); int(S * 10); (I + I); (I * 3)
        (I - 2); (I // 2); (I % 3); (I // I); (I % I); (-I); (I ** 2); int(B); (1 * B + B)
        min(I, 4); np.searchsorted(KNOTS, F); np.sum(V > C); math.floor(2 ** S)
        int(math.log10(abs(F) + 1))
    """,
    "K": "int(t) % 8; I % 8; I % 8; min(abs(I), 7); int(t); -(I % 3)",
    "B": """
        (F < F); (F <= C); (F > C); (F >= F); (F == C); (F != F); (I == I); (C < F <= C); (not B)
        (B and B); (B or B); (B & B); (B | B); math.isnan(F); np.isfinite(F); (I in (1, 3, 8))
        (2 ** S < 8); (np.log10(abs(F)) >= 3); (0.1 * F + 0.2 > C); (S ** 3 <= 27); FLAGS[K]
    """,
    "V": "np.array([F, F, 1.5]); (V * F); (V - C); GRID[K][:3]; np.array([t, y, I]); abs(V)",
}
FORMS = {name: re.split(r"\s*[;\n]\s*", text.strip()) for name, text in _FORMS.items()}
FORMS["F"] += ["np.fix(F)"] * (np.lib.NumpyVersion(np.__version__) < "2.5.0")
FORMS["F"] += ["math.fma(F, C, F)"] * hasattr(math, "fma")
FORMS["F"] += ["math.sumprod([F, F], [C, 2])"] * hasattr(math, "sumprod")
_LEAVES = {
    "F": ["t", "y", "y", "y", "C", "P"],
    "S": ["t", "y"],
    "I": ["int(t)", "int(y)", "2"],
    "K": ["int(t) % 8", "int(y) % 8"],
    "B": ["(t > C)", "(y <= C)"],
    "V": ["np.array([t, y, 2.0])"],
    "C": "1 2 3 5 8 10 0.1 0.3 0.5 2.5 3.0 100".split(),
}
_BODIES = [
    "return F",
    "return F",
    "x = F\nif B:\n    return x + F\nelif B:\n    x *= 2\nreturn x",
    "total = 0\nfor k in range(3):\n    total += k * S if y > k else F\nreturn total",
    "try:\n    return F\nexcept (ValueError, ArithmeticError):\n    return S",
    "try:\n    x = F / math.fabs(S)\nexcept ZeroDivisionError:\n    x = -7.0\nreturn min(50, x)",
    "try:\n    x = LIST[I] + F\nexcept IndexError:\n    return C\n"
    "except ValueError:\n    x = y\nreturn x",
    "x = C\nwith contextlib.suppress(ValueError, ZeroDivisionError):\n    x = F\nreturn x",
    "with np.errstate(all='ignore'):\n    return F",
    "try:\n    with np.errstate(divide='raise', invalid='raise'):\n        return F\n"
    "except FloatingPointError:\n    return -3",
    "return P if y == 7 else F",
]


class Plant:
    """Its names are ones that a tracer might use for itself."""

    shared = 2.0

    def __init__(self):
        self.extra = self.underlying = self._source = self.args = self.hidden = 2.0

    def parts(self):
        return []

    @property
    def doubled(self):
        return 2 * self.hidden

    def scaled(self, x):
        return self.hidden * x


class _Slotted:
    __slots__ = ("value",)


def parameters(space):
    """Ways to read a number from outside, each with a way to change it."""
    plant, slotted, module = type("Own", (Plant,), {})(), _Slotted(), types.ModuleType("settings")
    key, level = Plant(), enum.IntEnum("Level", "LOW").LOW
    record = type("Record", (collections.namedtuple("Record", "a"),), {"scale": 2.0})(1.0)
    slotted.value = module.value = level.weight = cell = 2.0
    array, nested, queue = np.full(3, 2.0), {"a": [2.0]}, collections.deque([2.0])

    def closure():
        return cell

    def rebind(value):
        nonlocal cell
        cell = value

    def default(x=2.0, *, scale=2.0):
        return x * scale

    exec("def helper(x): return GLOBAL * x", space)
    exec("config = {'read': lambda: config['plant'].extra}", space)
    space["config"]["plant"] = plant
    space.update(
        plant=plant, slotted=slotted, module=module, level=level, record=record, array=array,
        nested=nested, queue=queue, closure=closure, default=default, keyed={key: 1}, GLOBAL=2.0,
        compiled=np.frompyfunc(space["helper"], 1, 1), spread=np.vectorize(space["helper"]),
        bound=functools.partial(Plant.scaled, plant),
    )  # fmt: skip

    def setter(owner, name):
        return functools.partial(setattr, owner, name)

    return {
        **{f"plant.{name}": setter(plant, name) for name in "extra underlying _source".split()},
        **dict.fromkeys(["plant.doubled", "plant.scaled(y)", "bound(1)"], setter(plant, "hidden")),
        **dict.fromkeys(
            ["GLOBAL", "helper(t)", "compiled(1.0)", "spread(y)[()]", "float(spread(1.0))"],
            functools.partial(space.__setitem__, "GLOBAL"),
        ),
        "config['read']()": setter(plant, "extra"),
        "plant.shared": setter(type(plant), "shared"),
        "slotted.value": setter(slotted, "value"),
        "module.value": setter(module, "value"),
        "level.weight": setter(level, "weight"),
        "record.scale": setter(type(record), "scale"),
        "sum(each.extra for each in keyed)": setter(key, "extra"),
        "array[1]": array.fill,
        "nested['a'][0]": lambda value: nested["a"].insert(0, value),
        "queue[0]": queue.appendleft,
        "closure()": rebind,
        "default()": lambda value: setattr(default, "__defaults__", (value,)),
        "default(1)": lambda value: default.__kwdefaults__.update(scale=value),
    }


def _table(rng, dtype, shape=8):
    if dtype == "bool":
        return rng.random(shape) < 0.5
    if dtype.startswith("float"):
        return (rng.integers(-30, 90, shape) / 10).astype(dtype)
    return rng.choice([0, 1, 2, 3, 7, 12, 100, 120], shape).astype(dtype)


class PoleError(ValueError):
    """`math` has refused an argument at which its function is infinite."""


def _telling_poles(name, is_pole):
    def function(*args):
        if is_pole(*args):
            raise PoleError
        return getattr(math, name)(*args)

    return function


_MATH = types.SimpleNamespace(**vars(math))
for _name, _is_pole in {
    **dict.fromkeys(["log", "log2", "log10"], lambda x, base=2: x == 0),
    "log1p": lambda x: x == -1,
    "atanh": lambda x: abs(x) == 1,
    "pow": lambda x, y: x == 0 and y < 0,
}.items():
    setattr(_MATH, _name, _telling_poles(_name, _is_pole))


class RandomFunction:
    """`function` takes (t, y), and `text` is its source."""

    def __init__(self, rng):
        self._rng, self._changes = rng, []
        self.dtypes = dict(
            zip(["A", "Z", "GRID", "SERIES"], rng.choice(DTYPES[:-1], 4), strict=True)
        )
        knots = np.array([-2, 0, 1, 2, 3.5, 5, 8, 10])
        self._space = {
            "__name__": "model", "math": math, "np": np, "special": special,
            "contextlib": contextlib, "KNOTS": knots, "FLAGS": _table(rng, "bool"),
            "A": _table(rng, self.dtypes["A"]), "Z": _table(rng, self.dtypes["Z"]),
            "GRID": _table(rng, self.dtypes["GRID"], (8, 8)),
            "SERIES": pd.Series(_table(rng, self.dtypes["SERIES"])),
            "LIST": _table(rng, "float64").tolist(), "MIXED": [0, 1.5, 2, 0.0, 3, 8, 0.1, 5],
            "LOOKUP": {0: 1.5, 3: 2, 8: -1.0},
            "SURFACE": interpolate.RegularGridInterpolator(
                (knots, knots), rng.normal(size=(8, 8)), rng.choice(["linear", "nearest"]),
                rng.random() < 0.2, [None, 0.5][rng.integers(2)],
            ),
        }  # fmt: skip
        self._parameters = parameters(self._space)
        body = self._filled(self._pick(_BODIES), int(rng.integers(1, 4)))
        self.text = "def f(t, y):\n    " + body.replace("\n", "\n    ")
        exec(self.text, self._space)
        self.function = self._space["f"]
        self.dtypes = {k: str(v) for k, v in self.dtypes.items() if re.search(rf"\b{k}\b", body)}

    def _pick(self, choices):
        return choices[self._rng.integers(len(choices))]

    def _filled(self, form, depth):
        def fill(match):
            name = match[0]
            if name == "T":
                return self._pick("AZ")
            if name == "P":
                read = self._pick(list(self._parameters))
                self._changes.append(self._parameters[read])
                return read
            is_leaf = name == "C" or depth <= 0 or self._rng.random() < 0.15
            return self._filled(self._pick((_LEAVES if is_leaf else FORMS)[name]), depth - 1)

        return re.sub(r"\b[FSIKBVTCP]\b", fill, form)

    def change(self):
        """Changes one of the objects that it reads, and tells whether there is any."""
        for name in self.dtypes.keys() & {"A", "Z"}:
            self._changes.append(lambda value, name=name: self._space[name].__setitem__(2, value))
        if self._changes:
            self._pick(self._changes)(5.0)
        return bool(self._changes)

    def at(self, t, y):
        """Its value as a float, or the exception that it raises."""
        self._space["math"] = _MATH
        try:
            with np.errstate(all="ignore"):
                value = self.function(np.float64(t), np.float64(y))
                return TypeError(value) if np.iscomplexobj(value) else float(value)
        except Exception as error:
            return error.with_traceback(None)
        finally:
            self._space["math"] = math

    def rounding_at(self, t, y):
        """How far rounding may move its value. Both nudges are to one side, so no jump counts."""
        values = [self.at(t * (1 + k * 1e-11), y * (1 + k * 1.3e-11)) for k in (0, 1, 2)]
        is_coarse = {"float32", "float16", "int8", "uint8", "int16", "uint16"} & {
            *self.dtypes.values()
        }
        allowed = (1e-5 if is_coarse else 1e-9) * (1 + abs(values[0]))
        if all(isinstance(value, float) and math.isfinite(value) for value in values):
            allowed += abs(values[2] - values[1])
        return allowed
