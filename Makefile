# Every target sets up what it needs in $(VENV). Only Python, make and a C++ compiler are assumed.
PYTHON ?= python3
VENV ?= .venv

# Instruction-set levels to build: this machine's, or with ISA=all the three that a wheel has.
ISA ?= native
# With UNITS=folders the first build is slower on few cores, but an edit of the C++ is built sooner.
UNITS ?= auto
WERROR ?= OFF
SANITIZE ?=
QUICK ?= OFF
BUILD ?= build/$(ISA)

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
JOBS := $(shell getconf _NPROCESSORS_ONLN)
WORKERS = -n auto --maxprocesses=4 --dist=worksteal

.PHONY: example test fuzz docs lint tidy format bench bench-all sanitize sanitize-address sanitize-thread \
	build clean

# Unless a full build is at hand, one with less optimisation is made, while the packages are fetched.
# Compiling all their bytecode would take longer than the example does.
example: QUICK = $(if $(wildcard $(BUILD)/_core*),OFF,ON)
example: export PIP_COMPILE = false
example: $(VENV)/has-build
	@$(MAKE) --no-print-directory -j 2 build $(VENV)/has-example QUICK=$(QUICK) DEPS=--no-deps
	$(BIN)/python examples/weather.py $(CSV)
	@$(if $(filter ON,$(QUICK)),echo "This quick build runs slowly. For full speed: make build")

test: build $(VENV)/has-test $(VENV)/has-test-data
	$(BIN)/ctest --test-dir $(BUILD)/examples --output-on-failure --no-tests=error
	$(PRELOAD) $(BIN)/python -m pytest $(WORKERS) $(TESTS)

# FUZZ holds further options, such as `--kinds fields --seed 7 --models 1` to try one model again.
MINUTES ?= 5
fuzz: build $(VENV)/has-test
	PYTHONPATH=tests:examples $(BIN)/python -m fuzz --minutes $(MINUTES) $(FUZZ)

# Always from scratch: Sphinx warns only of the pages that it reads, and a warning is an error.
docs: build $(VENV)/has-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site docs build/docs
	@echo "The manual starts at build/docs/index.html."

# Python is not built with the sanitizers, so their libraries must load first. It leaks by design.
preload = LD_PRELOAD='$(shell $(CXX) -print-file-name=$(1).so) \
	$(shell $(CXX) -print-file-name=libstdc++.so)'

sanitize: sanitize-address sanitize-thread

sanitize-address:
	$(MAKE) test SANITIZE=address,undefined VENV=build/address/venv BUILD=build/address UNITS=folders \
		PRELOAD="$(call preload,libasan) ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1" \
		TESTS="--capture=sys -m 'not unsanitized' --ignore tests/vectors/test_paper.py"

# ThreadSanitizer can't follow the threads of polars, which start when it is imported.
sanitize-thread: WITH_POLARS = $(shell grep -rl --include='*.py' '^import polars' tests)
sanitize-thread:
	$(MAKE) test SANITIZE=thread VENV=build/thread/venv BUILD=build/thread UNITS=folders \
		PRELOAD="$(call preload,libtsan) TSAN_OPTIONS=halt_on_error=1 OPENBLAS_NUM_THREADS=1" \
		TESTS="--capture=sys -k 'thread or ctrl_c' -m 'not fork and not unsanitized' \
		$(addprefix --ignore=,$(WITH_POLARS))"

bench: build $(VENV)/has-bench
	$(BIN)/python -m bench.headlines

DETAILS := everyday marginals.family_speed vectors.aggregate vectors.archimedean vectors.copula_fits \
	vectors.dependence vectors.matching vectors.matching_accuracy vectors.matching_search vectors.nearest \
	vectors.norta vectors.portfolio series.series series.droughts series.fields series.field_fit \
	series.field_meshes paths.scripts paths.barriers paths.default_step paths.sde paths.switching \
	stable.speed stable.accuracy stable.pareto_paper dask_scale

bench-all: bench
	for name in $(DETAILS); do $(BIN)/python -m bench.$$name || exit 1; done

lint: build $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(CPP)

INCLUDES = $(shell $(BIN)/python -c "import eigency, pybind11, sysconfig; print('-isystem', \
	eigency.__path__[0] + '/eigen', '-isystem', pybind11.get_include(), '-isystem', \
	sysconfig.get_path('include'))")

# A folder at a time, as the build has it: most of the time goes into the headers.
FOLDERS := $(sort $(dir $(filter %.cpp,$(CPP))))
TIDY = $(BIN)/clang-tidy --quiet
FLAGS = -std=c++20 -Wall -Wextra -Icpp/include -Icpp/src $(INCLUDES)

tidy: $(VENV)/has-build $(VENV)/has-lint
	$(MAKE) -j $(JOBS) $(addprefix tidy/,$(FOLDERS))

tidy/cpp/examples/:
	$(TIDY) cpp/examples/*.cpp -- $(FLAGS)

tidy/%: SOURCES = $(filter-out %/entry.cpp,$(wildcard $**.cpp))
tidy/%:
	$(TIDY) $(firstword $(SOURCES)) -- $(FLAGS) $(addprefix -include ,$(wordlist 2,999,$(SOURCES)))

format: $(VENV)/has-lint
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	@$(BIN)/clang-format -i $(CPP)

# An editable install: Python edits take effect at once, and only changed C++ is compiled again.
build: $(VENV)/has-build
	@echo "Building variates (ISA=$(ISA)); the first time takes a minute or two."
	$(BIN)/pip install --quiet --no-build-isolation --editable . $(DEPS) \
		-Cbuild-dir=$(BUILD)$(if $(filter ON,$(QUICK)),-quick) -Ccmake.define.VARIATES_QUICK=$(QUICK) \
		-Ccmake.define.VARIATES_ISA=$(ISA) -Ccmake.define.VARIATES_WERROR=$(WERROR) \
		-Ccmake.define.VARIATES_SANITIZE=$(SANITIZE) -Ccmake.define.VARIATES_UNITS=$(UNITS) \
		-Cinstall.strip=false \
		-Ccmake.define.VARIATES_EXAMPLES=$(if $(filter test,$(MAKECMDGOALS)),ON,OFF)

$(VENV)/has-pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet 'pip>=25.1'
	touch $@

# One dependency group of pyproject.toml.
$(VENV)/has-%: pyproject.toml $(VENV)/has-pip
	$(BIN)/pip install --quiet --group $*
	touch $@

$(VENV)/has-test-data: pyproject.toml $(VENV)/has-pip
	$(BIN)/pip install --quiet --no-deps --group test-data
	touch $@

include cmake/cross.mk cmake/versions.mk

clean:
	rm -rf build dist $(VENV)
