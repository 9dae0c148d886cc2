"""One stochastic differential equation."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from variates._model import function_name
from variates._paths.equation import Boundary, Calculus, Equation
from variates._paths.jumps import Jump
from variates._paths.options import Scheme
from variates._paths.sde_model import SdeModel
from variates._paths.system import System
from variates._stable.law import Stable


class SDE(SdeModel):
    """``dy = drift(t, y) dt + diffusion(t, y) dw``.

    Parameters
    ----------
    drift, diffusion
        Constants, or functions written for one path with operators and NumPy ufuncs. `y` is a
        number, or an array of d numbers. A diffusion that gives a number or d values is diagonal
        noise; one that gives a d × m matrix is driven by m Wiener processes.
    calculus
        ``"ito"`` or ``"stratonovich"``.
    scheme
        ``"euler"``, ``"milstein"``, ``"heun"``, ``"weak2"`` or, for a stiff drift,
        ``"rosenbrock"``. By default, Euler's for Itô and Heun's for Stratonovich.
    dt
        The largest step. By default it is chosen from the model; see `simulate`.
    bounds
        ``(lower, upper)``, each None, a number, or a list with an entry for each variable.
    boundary
        What the bounds do. With ``"truncate"``, the functions and the results see the state
        clipped, but the state itself runs on. ``"clip"`` holds the state itself, as in a tank,
        ``"reflect"`` is a reflecting wall, and with ``"absorb"`` a path stops there.
    corr
        The correlation of the Wiener processes: a number for all pairs, or a matrix.
    noise
        A `Stable`: the equation is driven by Lévy motions whose increments in unit time have that
        law.
    jumps
        A list of `Jump`.

    Examples
    --------
    >>> gbm = vr.SDE(lambda t, y: 0.05 * y, lambda t, y: 0.2 * y)
    >>> gbm.simulate(100, [0, 0.5, 1], paths=1000, rng=1).y.shape
    (1000, 3)
    >>> gbm.moments(100, [0, 1], paths=1_000_000, dt=0.1, scheme="weak2", rng=1).mean.round()
    array([100., 105.])
    """

    __module__ = "variates"

    def __init__(
        self,
        drift: Any,
        diffusion: Any,
        *,
        calculus: Calculus = "ito",
        scheme: Scheme | None = None,
        dt: float | None = None,
        bounds: Any = None,
        boundary: Boundary = "truncate",
        corr: Any = None,
        noise: Stable | None = None,
        jumps: Jump | Iterable[Jump] = (),
    ) -> None:
        self._equation = Equation.of(
            drift,
            diffusion,
            calculus=calculus,
            scheme=scheme,
            dt=dt,
            bounds=bounds,
            boundary=boundary,
            corr=corr,
            noise=noise,
            jumps=jumps,
        )
        self._system = System([self._equation], {}, {}, alone=True)

    def _arguments(self) -> dict[str, Any]:
        own = self._equation
        bounds = tuple(np.array(end) if end else None for end in (own.lower, own.upper))
        given = {name: value for name, value in vars(own).items() if name not in ("lower", "upper")}
        return {**given, "bounds": bounds}

    def __repr__(self) -> str:
        own = self._equation
        options = {"calculus": own.calculus, "scheme": own.scheme, "dt": own.dt, "noise": own.noise}
        given = "".join(f", {key}={value!r}" for key, value in options.items() if value)
        given += f", {len(own.jumps)} jumps" if own.jumps else ""
        return f"SDE({function_name(own.drift)}, {function_name(own.diffusion)}{given})"
