# Every target sets up what it needs in $(VENV). Only Python, make and a C++ compiler are assumed.
PYTHON ?= python3
VENV ?= .venv

# Instruction-set levels to build. ISA=native builds just this machine's, in a third of the time.
ISA ?= all
WERROR ?= OFF

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
JOBS := $(shell getconf _NPROCESSORS_ONLN)

.PHONY: example test lint tidy format bench build clean

example: build $(VENV)/has-example
	$(BIN)/python examples/weather.py $(CSV)

test: build $(VENV)/has-test
	$(BIN)/python -m pytest

bench: build $(VENV)/has-bench
	$(BIN)/python bench/matching.py
	$(BIN)/python bench/matching_accuracy.py
	$(BIN)/python bench/nearest.py
	$(BIN)/python bench/norta.py

lint: build $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)

INCLUDES = $(shell $(BIN)/python -c "import eigency, pybind11, sysconfig; print('-isystem', \
	eigency.__path__[0] + '/eigen', '-isystem', pybind11.get_include(), '-isystem', \
	sysconfig.get_path('include'))")

tidy: $(VENV)/has-build $(VENV)/has-lint
	printf '%s\n' $(filter %.cpp,$(CPP)) | xargs -P $(JOBS) -I{} $(BIN)/clang-tidy --quiet {} -- \
		-std=c++20 -Wall -Wextra -Icpp/include -Icpp/src -DVARIATES_MODULE=_core $(INCLUDES)

format: $(VENV)/has-lint
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	$(BIN)/clang-format -i $(CPP)

# An editable install: Python edits take effect at once, and only changed C++ is compiled again.
build: $(VENV)/has-build
	@echo "Building variates (ISA=$(ISA)); the first time takes a few minutes."
	$(BIN)/pip install --quiet --no-build-isolation --editable . -Cbuild-dir=build/$(ISA) \
		-Ccmake.define.VARIATES_ISA=$(ISA) -Ccmake.define.VARIATES_WERROR=$(WERROR)

$(VENV)/has-pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet 'pip>=25.1'
	touch $@

# One dependency group of pyproject.toml.
$(VENV)/has-%: pyproject.toml $(VENV)/has-pip
	$(BIN)/pip install --quiet --group $*
	touch $@

clean:
	rm -rf build dist $(VENV)
