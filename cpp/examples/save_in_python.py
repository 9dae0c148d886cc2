"""Fits a model and saves it for saved.cpp, with some draws that C++ must repeat."""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

import variates as vr

model_path, draws_path = sys.argv[1:]
model = vr.Norta({"rain": stats.gamma(0.8, scale=5), "wind": stats.weibull_min(2)}, 0.6)
model.save(model_path)

# These two words are the C++ Seed that rng=1 stands for.
key = np.random.default_rng(1).integers(2**64, size=2, dtype=np.uint64)
Path(draws_path).write_bytes(key.tobytes() + np.asarray(model.sample(1000, rng=1)).tobytes())
