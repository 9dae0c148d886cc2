"""A table of samples as the arguments of a field."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates import _core, kernels
from variates._errors import warn_caller
from variates._fields.row_labels import in_order_of
from variates._fields.sample_checks import join_copies, refuse_intervals, warn_if_far
from variates._fields.sites import Sites
from variates._fields.terms import Terms
from variates._fields.trend import Covariates, FittedTrend
from variates._inputs.arguments import Floats, as_flag, brief
from variates._inputs.categories import as_codes, is_categorical
from variates._inputs.frames import PandasLabels, paired, read_frame
from variates._inputs.labels import Labels, Names, are_numbers, find, positions
from variates._inputs.libraries import is_from
from variates._inputs.matrices import as_rows
from variates._marginals.empirical import Empirical
from variates._marginals.from_data import Fitting
from variates._marginals.given import Marginals
from variates._marginals.native import Use, to_natives
from variates._progress import Bar

_FAMILIES = _core.KernelFamily.__members__


@dataclass(frozen=True)
class Samples:
    """Both arrays have a row for each sample. `labels` are those of the variables."""

    points: Floats
    values: Floats
    labels: Labels
    field_sites: Sites


@dataclass(frozen=True)
class Fit:
    marginals: Marginals
    terms: Terms
    native_trend: _core.FieldTrend | None
    trend: FittedTrend | None
    variograms: list[Floats]


def read_samples(sites: Any, values: Any, grid: Any, points: Any, latlon: Any) -> Samples:
    on_sphere = as_flag("latlon", latlon)
    field = None if grid is None and points is None else Sites.of(grid, points, on_sphere)
    frame = read_frame("sites", sites)
    frame = frame and paired("sites", frame, strictly=True)
    names = None if frame is None else frame.labels.names
    wanted = Labels() if field is None else field.labels
    if frame and names and wanted.names and (found := find(names, wanted.names)):
        names = wanted.names
        rows = as_rows("sites", dict(enumerate(frame.columns[k] for k in found)), Labels())
    else:
        rows = as_rows("sites", frame or sites, wanted)
    rows = np.array(rows[:, None] if rows.ndim == 1 else rows, np.float64)
    index = sites.index if is_from(sites, "pandas", "Series") else frame and frame.row_names
    table, labels = _columns_of(values, index, () if not names or are_numbers(names) else names)
    if rows.ndim != 2 or len(rows) != len(table):
        raise ValueError(
            f"sites has shape {rows.shape}, but must have a row for each of the {len(table)} "
            "samples in values. For coordinates x and y, pass np.column_stack([x, y])."
        )
    Sites((), rows, Labels(), latlon=on_sphere).check_order("sites", names)
    _core.check_field_samples(rows, table, on_sphere, labels.texts())
    field = field or Sites.of(None, sites, on_sphere)
    if field.dimensions != rows.shape[1]:
        raise ValueError(
            f"sites has {rows.shape[1]} coordinates, but {'grid' if points is None else 'points'} "
            f"has {field.dimensions}. Give both the same ones."
        )
    if grid is not None or points is not None:
        warn_if_far(
            "grid" if points is None else "points", field, rows[~np.isnan(table).all(axis=1)]
        )
    join_copies(rows, table, on_sphere)
    if field.labels.names is None and names and not are_numbers(names):
        field = replace(field, labels=Labels(names, binding=False))
    return Samples(rows, table, labels, field)


def _columns_of(values: Any, index: Any, coordinates: Names) -> tuple[Floats, Labels]:
    """In the order of the sites' `index`, if both have one. Coordinates are no variables."""
    if is_from(values, "xarray", "DataArray") and values.ndim == 1 and values.indexes:
        values = values.to_series()
    refuse_intervals(values)
    values = in_order_of(index, values, rows="sites")
    frame = read_frame("values", values)
    if frame is not None:
        frame = paired("values", frame, strictly=True)
        labels, columns = frame.labels, list(frame.columns)
        others = {k: name for k, name in enumerate(labels.names or ()) if name not in coordinates}
        if 0 < len(others) < len(columns):
            labels, columns = PandasLabels(list(others.values())), [columns[k] for k in others]
    elif np.ndim(values) == 2 and not is_categorical(values):
        labels, columns = Labels(), list(as_codes("values", values).T)
    else:
        name = getattr(values, "name", None)
        labels, columns = PandasLabels([name]) if name else Labels(), [values]
    columns = [in_order_of(index, column, rows="sites") for column in columns]
    codes = [
        as_codes(f"values[{labels.quoted(j)}]" if len(columns) > 1 else "values", column)
        for j, column in enumerate(columns)
    ]
    if len(shapes := {each.shape for each in codes}) != 1 or codes[0].ndim != 1:
        raise ValueError(
            f"values has columns of the shapes {sorted(shapes)}, but must have one or more, each "
            "with a value for every sample. Fill in NaN where one is missing."
        )
    return np.column_stack(codes).astype(np.float64), labels.with_categories_of(columns)


def fit_samples(
    samples: Samples, kernel: Any, marginal: Any, trend: Any, threads: int, bar: Bar | None
) -> Fit:
    family, start = _family_and_start(kernel, samples)
    covariates = None if trend is None else Covariates(trend)
    marginals = _marginals(samples, marginal, threads)
    natives = to_natives(marginals, Use(False, threads))
    if bar is not None:
        bar.show(1)
    fit = _core.fit_field(
        samples.points,
        samples.values,
        natives,
        family,
        start and start._native,
        None if covariates is None else _core.FieldTrend(covariates),
        samples.field_sites.latlon,
        samples.labels.texts(),
        threads,
    )
    for message in fit.warnings:
        warn_caller(message)
    weights, found = zip(*fit.terms, strict=True)
    terms = Terms(weights, tuple(map(_kernel_of, found)), is_list=len(weights) > 1)
    own, fitted = fit.trend, None
    if own is not None and covariates is not None:
        fitted = FittedTrend(own.coefficients, own.deviations, covariates.names, covariates)
    tables = [np.array([each.distances, each.semivariances, each.pairs]) for each in fit.variograms]
    return Fit(marginals, terms, own, fitted, tables)


def _family_and_start(kernel: Any, samples: Samples) -> tuple[_core.KernelFamily, Any]:
    if isinstance(kernel, list | tuple):
        terms = Terms.of(kernel, None, samples.values.shape[1], samples.labels)
        shares = [np.trace(weights) / terms.variables for weights in terms.weights]
        kernel = sum(share * each for share, each in zip(shares, terms.kernels, strict=True))
    if kernel is None or isinstance(kernel, kernels._Spatial | kernels.Sum):
        return _FAMILIES["Matern"], kernel
    for name, family in _FAMILIES.items():
        spelt = "".join(filter(str.isalpha, kernel)) if isinstance(kernel, str) else ""
        if kernel is getattr(kernels, name) or spelt.lower().replace("é", "e") == name.lower():
            return family, None
    raise (ValueError if isinstance(kernel, str) else TypeError)(
        f"kernel = {brief(kernel)} can't be fitted. Name one of {', '.join(_FAMILIES)}, or give "
        "one of those or a sum of them as a start."
    )


def _marginals(samples: Samples, marginal: Any, threads: int) -> Marginals:
    labels, count = samples.labels, samples.values.shape[1]
    given: list[Any] = [None] * count
    if isinstance(marginal, Mapping):
        names = list(range(count)) if labels.names is None else labels.names
        places = positions("values", "column", names, list(marginal))
        for j, law in zip(places, marginal.values(), strict=True):
            given[j] = law
    elif marginal is not None:
        own = Marginals.of(marginal)
        if own.count not in (None, count):
            raise ValueError(
                f"marginal has {own.count} entries, but values has {count} variables. Give one for "
                "all, one for each, or a dict for some of them."
            )
        order = labels.order_in("marginal", "entry", own.labels.names) if own.count else None
        given = [own.items[k % len(own.items)] for k in order or range(count)]
    columns = [_core.distinct_samples(samples.points, column) for column in samples.values.T]
    for j, column in enumerate(columns):
        if given[j] is None and labels.categories_at(j):
            given[j] = Empirical(column)
        elif given[j] is None:
            given[j] = Empirical._of_native(_core.sample_marginal(column, threads))
    return Fitting(False, None, False, threads).by_season([given], [columns], labels)[0]


def _kernel_of(products: list[Any]) -> Any:
    terms = [(weight, [_factor_of(*each) for each in factors]) for weight, factors in products]
    return terms[0][1][0] if len(terms) == len(terms[0][1]) == 1 else kernels.Sum(terms)


def _factor_of(family: Any, lengths: list[float], angles: Any, nugget: float, nu: float) -> Any:
    return getattr(kernels, family.name)(
        lengths if len(lengths) > 1 else lengths[0],
        *[nu] * (family.name == "Matern"),
        nugget=nugget,
        angle=angles if any(angles[1:]) else angles[0] + 0.0,
    )
