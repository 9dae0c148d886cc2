"""Stands for the extension module of the chosen instruction-set level."""

import importlib
import sys

from variates import _isa

sys.modules[__name__] = importlib.import_module(_isa.module_name(_isa.level))
