"""A file that is not as it was saved gets a ValueError that says what is wrong."""

import json
import os
import pickle
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import variates as vr
from saved_models import members_of, model, write_members


@pytest.fixture
def path(tmp_path):
    model("norta").save(tmp_path / "model.zip")
    return tmp_path / "model.zip"


def assert_refused(path, words):
    with pytest.raises(ValueError, match=rf"model\.zip' can't be loaded.*{words}"):
        vr.load(path)


def test_a_file_that_is_cut_short_anywhere(path):
    size = path.stat().st_size
    for length in [*range(size - 1, size - 200, -1), *range(size - 200, 3, -97)]:
        os.truncate(path, length)
        assert_refused(path, "cut short")


def test_no_changed_byte_changes_the_model(path):
    vr.Gaussian([[2, 1], [1, 1]], [3, 4]).save(path)
    whole, refused = path.read_bytes(), 0
    expected = vr.load(path).sample(3, 1)
    with path.open("r+b", buffering=0) as file:
        for place, byte in enumerate(whole):
            file.seek(place)
            file.write(bytes([byte ^ 1 << place % 8]))
            try:
                assert np.array_equal(vr.load(path).sample(3, 1), expected)
            except ValueError:
                refused += 1
            file.seek(place)
            file.write(bytes([byte]))
    assert refused > 0.75 * len(whole)  # The others are ZIP's times, versions and attributes.


def test_a_file_that_was_edited_and_packed_again(path):
    description, arrays = members_of(path)
    with zipfile.ZipFile(path) as archive:
        sums, text = archive.read("SHA256SUMS"), archive.read("model.json")
    write_members(path, text, arrays, sums)
    assert vr.load(path).copula.df == 4
    write_members(path, text.replace(b'"df": 4.0', b'"df": 5.0'), arrays, sums)
    assert_refused(path, "altered: model.json")
    write_members(path, text, arrays | {"corr.npy": np.eye(2)}, sums)
    assert_refused(path, "altered: corr.npy")
    write_members(path, description, arrays | {"more.npy": np.eye(2)})
    assert_refused(path, "altered: it has members")
    write_members(path, description | {"version": 2, "type": "Vine"}, {}, sums)
    assert_refused(path, "version 2, which is newer.*Upgrade variates")


def test_files_of_other_kinds(path):
    np.savez(path.with_suffix(".npz"), x=np.eye(2))
    np.savez_compressed(path.with_name("small.npz"), x=np.eye(2))
    for content, words in [
        (b"", "empty"),
        (pickle.dumps(model("norta")), "no ZIP archive"),
        (path.with_suffix(".npz").read_bytes(), "no member model.json"),
        (path.with_name("small.npz").read_bytes(), "compressed"),
    ]:
        path.write_bytes(content)
        assert_refused(path, words)


@pytest.mark.parametrize(
    "text",
    [
        b"[" * 10**6,
        b'{"a": 1, "a": 2}',
        b'{"a": "\xff"}',
        b'{"a": "\\ud800"}',
        b'{"a": 1,}',
        b"NaN",
        b"1" * 30,
        b"{} x",
    ],
    ids=range(8),
)
def test_a_description_that_is_no_json(path, text):
    write_members(path, text, {})
    assert_refused(path, "no valid JSON")


def test_numbers_and_text_are_read_as_python_reads_them(path, rng):
    numbers = rng.integers(2**64, size=3000, dtype=np.uint64).view(np.float64)
    notes = [*numbers[np.isfinite(numbers)].tolist(), 5e-324, -0.0, 1e22, -(2**63), "\0\x1f/é€🌧\t"]
    write_members(path, {"format": "variates model", "version": 1, "notes": notes}, {})
    state = vr._core.read_state(os.fsencode(path))
    assert repr(state["notes"]) == repr(notes)
    vr._core.write_state(state, os.fsencode(path))
    assert repr(members_of(path)[0]["notes"]) == repr(notes)


def test_nothing_in_a_file_is_imported_or_called(path, tmp_path, monkeypatch):
    (tmp_path / "named_in_the_file.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    description, arrays = members_of(path)
    description["marginals"][1]["family"] = "scipy.stats.describe"
    description["marginals"][1]["parameters"] = {"a": [1, 2]}
    write_members(path, description, arrays)
    assert isinstance(vr.load(path).marginals["wind"], vr.Tabulated)
    labels = description["annotations"]["labels"]
    del labels["index"]
    labels |= {"is": "columnar labels", "library": "named_in_the_file", "name_column": None}
    write_members(path, description, arrays)
    assert_refused(path, "no library of tables")
    np.save(tmp_path / "objects", np.array([[print, 1], [1, 1]], object))
    write_members(path, description, arrays | {"corr.npy": (tmp_path / "objects.npy").read_bytes()})
    assert_refused(path, "corr.npy")


CAPPED = """
import resource, sys
import variates as vr

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27, used + 2**27))
for path in sys.argv[1:]:
    try:
        vr.load(path)
    except (ValueError, MemoryError) as error:
        print(repr(error))
"""


@pytest.mark.unsanitized
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_huge_sizes_under_a_memory_cap(path, tmp_path):
    whole, (description, arrays) = path.read_bytes(), members_of(path)
    expected = {}

    def file(words):
        expected[tmp_path / str(len(expected))] = words
        return list(expected)[-1]

    sizes = whole.index(b"model.json", whole.index(b"PK\1\2")) + 14
    end = whole.rindex(b"PK\6\6")
    for place, count, words in (
        (sizes, 2, "declares"),
        (end + 32, 1, "damaged"),
        (end + 40, 1, "declares"),
    ):
        huge = struct.pack("<Q", 2**50) * count
        file(words).write_bytes(whole[:place] + huge + whole[place + len(huge) :])
    description["corr"]["shape"] = [10**6, 10**6]
    write_members(file("declares 1e+12 values"), description, arrays)
    for name, old, new, words in [
        ("field", '"count": 24', '"count": 1000000000', "needs"),
        ("series", '"seasons": 1,', '"seasons": 1000000000,', "ValueError"),
    ]:
        model(name).save(path)
        description, arrays = members_of(path)
        description.pop("annotations")
        own = {key: array for key, array in arrays.items() if "annotations" not in key}
        write_members(file(words), json.dumps(description).replace(old, new).encode(), own)
    lines = subprocess.check_output(
        [sys.executable, "-c", CAPPED, *expected], text=True
    ).splitlines()
    for line, words in zip(lines, expected.values(), strict=True):
        assert words in line
