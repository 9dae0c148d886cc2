"""Correlations through a few factors, or through groups."""

import contextlib
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_real_array, as_threads, brief
from variates._inputs.factor_tables import loadings_table, read_groups, read_loadings
from variates._inputs.frames import PandasLabels, read_frame
from variates._inputs.labels import Labels, Names, are_numbers, find, positions
from variates._inputs.matrices import UnwrittenMatrix, as_matrix
from variates._inputs.targets import aligned
from variates._models.summary import counted


def _as_constant(name: str, value: Any) -> float | None:
    """The number, if `value` is one."""
    if isinstance(value, UnwrittenMatrix) or read_frame(name, value, is_matrix=True):
        return None
    array = as_real_array(name, value)
    return float(array) if array.ndim == 0 else None


@contextlib.contextmanager
def _named_in_errors(**axes: Sequence[Labels]) -> Iterator[None]:
    """Puts labels in place of the positions by which the core's errors name an entry."""

    def named(found: re.Match[str]) -> str:
        places = zip(axes[found[1]], map(int, found[2].split(", ")), strict=False)
        return f"{found[1]}[{', '.join(labels.quoted(k) for labels, k in places)}]"

    try:
        yield
    except ValueError as error:
        message = re.sub(rf"\b({'|'.join(axes)})\[(\d+(?:, \d+)?)\]", named, str(error))
        raise type(error)(message) from None


def _factor_corr(corr: Any, factors: Labels, count: int) -> tuple[Floats, Labels]:
    """With the factors' labels, which it supplies if the loadings have none."""
    if corr is None:
        return np.empty((0, 0)), factors
    if (constant := _as_constant("corr", corr)) is not None:
        matrix = np.full((count, count), constant)
        np.fill_diagonal(matrix, 1)
        return matrix, factors
    matrix, own = as_matrix("corr", corr)
    if matrix.size == 0:
        raise ValueError("corr is empty. Leave it out for independent factors.")
    if factors.names is None or (
        are_numbers(factors.names) and not find(own.names or (), factors.names)
    ):
        return matrix, factors if own.names is None or len(matrix) != count else own
    return aligned("corr", matrix, own, factors), factors


def _rows_in_order(
    used: list[Hashable], categories: list[Hashable] | None, size: int | None
) -> list[Hashable]:
    """The labels of the rows of a `between` that has none, or that is a number and has no size."""
    if categories is not None:
        if size == len(categories):
            return categories
        present = set(used)
        rows = [label for label in categories if label in present]
    else:
        try:
            rows = sorted(used)  # type: ignore[type-var]
        except TypeError:
            if size is None:
                return used
            raise TypeError(
                f"groups has the labels {brief(used)}, which can't be sorted. Pass between as a "
                "table with those labels."
            ) from None
    if size in (None, len(rows)):
        return rows
    if size is not None and 0 in rows and all(type(k) is int and 0 <= k < size for k in rows):
        return list(range(size))
    raise ValueError(
        f"between is {size} x {size}, but groups has {counted(len(rows), 'label')}: {brief(rows)}. "
        "Give it a row and a column for each, in that order, or pass it as a table with labels."
    )


def _between(
    between: Any, used: list[Hashable], categories: list[Hashable] | None
) -> tuple[Floats, Labels, list[int]]:
    """The matrix, its labels, and the row of each label that is used."""
    if len(used) > _core.MOST_FACTORS:
        raise ValueError(
            f"groups has {len(used)} labels, but there may be at most {_core.MOST_FACTORS} groups. "
            "Merge some."
        )
    if (constant := _as_constant("between", between)) is not None:
        rows = _rows_in_order(used, categories, None)
        matrix = np.full((len(rows), len(rows)), constant)
    else:
        matrix, own = as_matrix("between", between)
        if own.names is not None and (find(own.names, used) or not are_numbers(own.names)):
            return matrix, own, positions("between", "group", own.names, used)
        rows = _rows_in_order(used, categories, len(matrix))
    labels = Labels() if rows == list(range(len(rows))) else PandasLabels(rows)
    return matrix, labels, positions("between", "group", rows, used)


class Factors(UnwrittenMatrix):
    """A correlation matrix that is never written out, for up to a million variables.

    Variables i and j have the correlation ``loadings[i] @ corr @ loadings[j]``. Pass it to `Norta`
    as `corr`. For variables in groups, such as sectors, see `from_groups`.

    Parameters
    ----------
    loadings
        A row for each variable and a column for each of up to 2,000 factors; 1-D for one factor.
        The factors may explain at most all of a variable's variance, which is 1. A table's row
        labels name the variables, which a model then aligns with its marginals.
    corr
        The correlations of the factors: a matrix, a table to align by name, or one number for all
        pairs. By default, they are independent.
    threads
        By default, all usable CPUs. It never changes the result.

    Examples
    --------
    >>> F = vr.Factors([[0.6, 0], [0.5, 0.4], [0, 0.8]])
    >>> F.matrix().round(2)
    array([[1.  , 0.3 , 0.  ],
           [0.3 , 1.  , 0.32],
           [0.  , 0.32, 1.  ]])
    >>> vr.Norta(stats.bernoulli(0.01), F, kind="copula").sample(1000, rng=1).shape
    (1000, 3)
    """

    __module__ = "variates"

    _native: _core.Factors
    _variables: Labels
    _parts: Labels
    """Those of the factors or the groups."""

    def __init__(self, loadings: Any, corr: Any = None, *, threads: int | None = None) -> None:
        array, self._variables, factors = read_loadings(loadings)
        count = min(array.shape[1], _core.MOST_FACTORS)  # The core refuses more.
        matrix, self._parts = _factor_corr(corr, factors, count)
        with _named_in_errors(loadings=(self._variables, self._parts), corr=[self._parts] * 2):
            self._native = _core.Factors(array, matrix, as_threads(threads))

    @classmethod
    def from_groups(cls, groups: Any, between: Any, *, threads: int | None = None) -> Self:
        """Variables whose correlations depend only on the groups that they are in.

        Parameters
        ----------
        groups
            A label for each variable, of up to 2,000 distinct ones. A Series or a dict also names
            the variables.
        between
            The correlation of two variables, by their groups. Its diagonal holds within a group.
            A table is aligned by its labels. **A plain matrix follows the sorted labels**, or a
            categorical's own order. One number holds for all pairs.
        threads
            By default, all usable CPUs. It never changes the result.

        Examples
        --------
        >>> F = vr.Factors.from_groups(["oil", "bank", "oil"], [[0.3, 0.1], [0.1, 0.5]])
        >>> F.between
              bank  oil
        bank   0.3  0.1
        oil    0.1  0.5
        >>> F.matrix()[0]
        array([1. , 0.1, 0.5])
        """
        places, used, categories, variables = read_groups(groups)
        if not used:
            raise ValueError("groups has no variables. Give at least one.")
        matrix, labels, rows = _between(between, used, categories)
        with _named_in_errors(between=(labels, labels)):
            native = _core.Factors.from_groups(np.array(rows)[places], matrix, as_threads(threads))
        return cls._of(native, variables, labels)

    @classmethod
    def _of(cls, native: _core.Factors, variables: Labels, parts: Labels) -> Self:
        factors = cls.__new__(cls)
        factors._native, factors._variables, factors._parts = native, variables, parts
        return factors

    @property
    def loadings(self) -> Any:
        """A row for each variable and a column for each factor, or None for groups."""
        if self._native.has_groups:
            return None
        return loadings_table(self._native.loadings, self._variables, self._parts)

    @property
    def corr(self) -> Any:
        """The correlation matrix of the factors, or None for groups."""
        return None if self._native.has_groups else self._small_matrix()

    @property
    def groups(self) -> Any:
        """Each variable's group, or None for loadings."""
        if not self._native.has_groups:
            return None
        groups = self._native.groups
        if (names := self._parts.names) is not None:
            groups = np.fromiter(names, object, len(names))[groups]
        if type(self._variables) is not Labels:
            return self._variables.vector(groups)
        groups.flags.writeable = False
        return groups

    @property
    def between(self) -> Any:
        """The correlations between and within the groups, or None for loadings."""
        return self._small_matrix() if self._native.has_groups else None

    def matrix(self, *, threads: int | None = None) -> Any:
        """The whole correlation matrix. If that does not fit in memory, a `MemoryError` says so.

        Examples
        --------
        >>> vr.Factors([0.5, 0.8]).matrix()
        array([[1. , 0.4],
               [0.4, 1. ]])
        """
        return self._variables.matrix(self._native.matrix(as_threads(threads)))

    def _small_matrix(self) -> Any:
        own = self._native.corr
        return own if self._parts.names is None else self._parts.matrix(own.copy())

    def _own_names(self) -> Names | None:
        """Those of the variables, unless they are only the numbers that a table has by default."""
        names = self._variables.names
        return None if names is None or isinstance(names, range) or are_numbers(names) else names

    def _aligned(self, count: int | None, labels: Labels) -> _core.Factors:
        """In the order of the variables that have these labels."""
        native = self._native
        if (order := labels.order_in("corr", "variable", self._variables.names)) is not None:
            native = (
                _core.Factors.from_groups(native.groups[order], native.corr, 0)
                if native.has_groups
                else _core.Factors(native.loadings[order], native.corr, 0)
            )
        if count not in (None, native.size):
            raise ValueError(
                f"corr has Factors of {native.size} variables, but there are {count}. It needs a "
                "row of loadings, or a group, for each."
            )
        return native

    def _written(self, count: int | None, labels: Labels) -> Floats:
        native = self._aligned(count, labels)
        _core.check_size(0, native.size, reordering=False)
        return native.matrix(0)

    def __len__(self) -> int:
        return self._native.size

    def __reduce__(self) -> tuple[Any, ...]:
        native = self._native
        rows = native.groups if native.has_groups else native.loadings
        return _unpickled, (type(self), rows, native.corr, self._variables, self._parts)

    def __repr__(self) -> str:
        return f"Factors({counted(len(self), 'variable')}, {parts_text(self._native)})"


def _unpickled(
    cls: type[Factors], rows: Any, corr: Floats, variables: Labels, parts: Labels
) -> Factors:
    make = _core.Factors.from_groups if rows.ndim == 1 else _core.Factors
    return cls._of(make(rows, corr, 0), variables, parts)


def parts_text(native: _core.Factors) -> str:
    """Such as "3 groups"."""
    return counted(len(native.corr), "group" if native.has_groups else "factor")
