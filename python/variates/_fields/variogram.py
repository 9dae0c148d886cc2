"""The samples' variograms, which a fitted field keeps for its picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from variates._fields.terms import Terms
from variates._inputs.arguments import Floats
from variates._models.descriptions import count_in
from variates._models.latent import State

_MOST_CURVES = 6


def variograms_of_state(state: State) -> list[Floats]:
    """For each variable with those up to it: rows of distances, semivariances and pair counts."""
    tables, count = state.get("annotations", {}).get("variograms", []), count_in(state)
    if len(tables) not in (0, count * (count + 1) // 2) or any(
        np.ndim(table) != 2 or len(table) != 3 for table in tables
    ):
        raise ValueError("Its variograms are not those of its variables.")
    return list(tables)


def plot_variograms(
    ax: Any, variograms: Sequence[Floats], terms: Terms, names: Sequence[str], latlon: bool
) -> None:
    """Of the named variables. Those between two variables are left out if they would be many."""
    places = [(i, j) for i in range(len(names)) for j in range(i + 1)]
    pairs = [(i, j, table) for (i, j), table in zip(places, variograms, strict=False)]
    pairs = [each for each in pairs if each[0] == each[1] or len(pairs) <= _MOST_CURVES]
    reach = max(table[0].max(initial=0) for table in variograms) or 1
    distances = np.linspace(1e-9 * reach, 1.03 * reach, 200)
    fitted = sum(terms.weights) - terms.along(distances)
    for k, (i, j, (where, semivariances, counts)) in enumerate(pairs):
        name = names[i] if i == j else f"{names[j]}, {names[i]}"
        is_alone = terms.variables == 1
        ax.plot(
            distances,
            fitted[:, i, j],
            "-" if i == j else "--",
            color=f"C{k}",
            label="fit" if is_alone else name,
        )
        sizes = 6 + 40 * np.sqrt(counts / counts.max(initial=1))
        ax.scatter(where, semivariances, sizes, f"C{k}", label="samples" if k == 0 else None)
    along = " along the first length" * (terms.directed() is not None)
    ax.set(xlabel=f"distance{along}{' (km)' * latlon}", ylabel="semivariance of the scores")
    bottom, top = min(ax.get_ylim()[0], 0), ax.get_ylim()[1]
    legend_rows = len(pairs) // 2 + 1
    top = bottom + (top - bottom) / (0.96 - 0.07 * legend_rows)  # The legend is above the curves.
    ax.set(title="Variogram", xlim=(-0.02 * reach, None), ylim=(bottom, top))
    ax.legend(ncols=2, loc="upper left", fontsize="small", frameon=False)
