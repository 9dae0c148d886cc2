"""Finds the groups of operations that stand for one thing in Python, such as ``int(t)``."""

from typing import Any, TypeAlias

Step: TypeAlias = tuple[str, list[int], Any]
"""As the core lists it: an operation, the positions of its operands, and its value or table."""

# In a pattern, a tuple is an operation with its operands, a letter is any step, and a number is a
# constant. The letters x and n give the operands of the idiom.
_IDIOMS: dict[str, tuple[Any, ...]] = {
    "trunc": (
        "where",
        ("less", "x", 0),
        ("negative", ("floor", ("negative", "x"))),
        ("floor", "x"),
    ),
    "int": ("subtract", 0, ("negative", ("trunc", "x"))),
    "outside": ("or", ("less", "x", "m"), ("less_equal", "n", "x")),
    "index": (
        "where",
        ("outside", "x", "n"),
        "m",
        ("where", ("less", "x", 0), ("add", "x", "n"), "x"),
    ),
}
_TRUTHS = {"less", "less_equal", "equal", "and", "or", "outside"}


def with_idioms(steps: list[Step]) -> list[Step]:
    """The same values at the same positions, of which some are then no longer used."""
    found: list[Step] = []
    for operation, operands, data in steps:
        is_logic = operation in ("minimum", "maximum") and all(
            found[k][0] in _TRUTHS for k in operands
        )
        own = ("and" if operation == "minimum" else "or") if is_logic else operation
        found.append((own, operands, data))
        for name, pattern in _IDIOMS.items():
            letters: dict[str, int] = {}
            if _matches(found, len(found) - 1, pattern, letters) and _are_opposite(found, letters):
                found[-1] = name, [letters[x] for x in "xn" if x in letters], data
    return found


def _matches(steps: list[Step], k: int, pattern: Any, letters: dict[str, int]) -> bool:
    operation, operands, data = steps[k]
    if isinstance(pattern, str):
        return letters.setdefault(pattern, k) == k
    if not isinstance(pattern, tuple):
        return operation == "constant" and bool(data == pattern)
    # The core orders the terms of a sum as it likes. Their letters are known by the time it is met.
    orders = [operands, operands[::-1]] if operation == "add" else [operands]
    return operation == pattern[0] and any(
        all(_matches(steps, i, part, letters) for i, part in zip(order, pattern[1:], strict=True))
        for order in orders
    )


def _are_opposite(steps: list[Step], letters: dict[str, int]) -> bool:
    """Whether m, if there is one, is the constant -n."""
    if "m" not in letters:
        return True
    m, n = steps[letters["m"]], steps[letters["n"]]
    return m[0] == n[0] == "constant" and m[2] == -n[2] < 0
