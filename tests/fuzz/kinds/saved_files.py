"""Saved files with random damage. Most get new checksums, so that it reaches the readers."""

import contextlib
import tempfile
import warnings
from pathlib import Path

import numpy as np

import variates as vr
from fuzz.kinds._draws import one_of
from saved_models import MAKERS, draw, members_of, write_members

SHARE = 150

FILES = Path(__file__).parents[2] / "storage" / "format1"
NUMBERS = [0, 1, -1, 2, 0.5, 1e-320, 1e-9, 39, 1e9, 1e300, -1e308, np.nan, np.inf, -np.inf]
VALUES = [
    None,
    True,
    0,
    1,
    -1,
    3,
    2**40,
    2**63 - 1,
    0.5,
    -1e300,
    "inf",
    "nan",
    "",
    "runs",
    [],
    {},
    [[]],
]


def places_in(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places_in(tree[key])


def damage_description(rng, description):
    places = list(places_in(description))
    parent, key = one_of(rng, *places)
    other, other_key = one_of(rng, *places)
    choice = rng.random()
    if choice < 0.2:
        del parent[key]
    elif choice < 0.4 and not isinstance(other[other_key], dict | list):
        parent[key] = other[other_key]
    else:
        parent[key] = one_of(rng, *VALUES)
    return f"the entry {key!r}"


def damage_array(rng, description, arrays):
    # A polynomial that is cut off within its piece makes an embedding's set-up take minutes.
    is_field = "Field" in description["type"]
    is_embedded = is_field or "lags" not in description.get("acf", {"lags"})
    name = one_of(
        rng, *[each for each in arrays if not (is_embedded and "pieces" in each)] or [None]
    )
    if name is None:
        return damage_description(rng, description)
    array, choice = arrays[name], rng.random()
    if choice < 0.25:
        axis = rng.integers(array.ndim)
        array = np.resize(
            array, np.where(np.arange(array.ndim) == axis, rng.integers(5), array.shape)
        )
        for parent, key in list(places_in(description)):
            if key == "array" and parent[key] == name:
                parent["shape"] = list(array.shape)
    elif choice < 0.45:
        with np.errstate(all="ignore"):
            array = array * one_of(rng, *NUMBERS)
    elif array.size:
        array.flat[one_of(rng, 0, -1, rng.integers(array.size))] = one_of(rng, *NUMBERS)
    arrays[name] = array
    return name


def damage_bytes(rng, content):
    """Mostly in the records of the archive, which start with PK."""
    marks = [k for k in range(len(content) - 1) if content[k : k + 2] == b"PK"]
    place = (
        one_of(rng, *marks) + rng.integers(90) if rng.random() < 0.8 else rng.integers(len(content))
    )
    new = one_of(rng, b"", b"\xff" * 8, b"\0\0", rng.bytes(1), rng.bytes(4))
    return content[:place] + new + content[place + one_of(rng, len(new), len(new), 3) :]


def attempt(rng, trial):
    name, choice = one_of(rng, *MAKERS), rng.random()
    source = FILES / f"{name}.zip"
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "model.zip")
        if choice < 0.2:
            trial.model = f"{name}, with other bytes"
            path.write_bytes(damage_bytes(rng, source.read_bytes()))
        else:
            description, arrays = members_of(source)
            part = (
                damage_array(rng, description, arrays)
                if choice < 0.6
                else damage_description(rng, description)
            )
            trial.model = f"{name}, with new checksums after a change of {part}"
            write_members(path, description, arrays)
        try:
            loaded = vr.load(path)
        except (ValueError, MemoryError) as error:
            trial.require("can't be loaded" in str(error) or "needs" in str(error), repr(error))
            return
        if choice < 0.2:
            same = np.array_equal(draw(name, loaded), draw(name, vr.load(source)))
            trial.require(same, "A damaged file gave another model.")
            return
        # With right checksums it is another model, or one that nobody could have saved.
        for use in loaded.summary, lambda: loaded.marginals, lambda: draw(name, loaded):
            with contextlib.suppress(
                ArithmeticError, AttributeError, LookupError, MemoryError, TypeError, ValueError
            ):
                use()
