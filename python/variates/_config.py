"""What this installation is and how it runs."""

from importlib.metadata import version

from variates import _core, _isa

__version__ = version("variates")


def show_config() -> None:
    """Print the version, the instruction set in use and the default number of threads.

    >>> vr.show_config()  # doctest: +ELLIPSIS
    variates ...
    instruction set ...
    """
    usable = ", ".join(_isa.usable_levels())
    rows = {
        "variates": __version__,
        "instruction set": f"{_isa.level}, {_core.simd_bits}-bit vectors",
        "available": f"{usable} (choose with VARIATES_ISA)",
        "threads": _core.default_threads(),
        "Eigen": _core.eigen_version,
        "compiler": _core.compiler,
        "NumPy": version("numpy"),
        "SciPy": version("scipy"),
    }
    for name, value in rows.items():
        print(f"{name:16} {value}")
