# The tests with the oldest and the newest versions that are declared, each in build/<which>.
# The core is not compiled again: its objects come from `make build`.
OLDEST := 3.11
NEWEST := 3.15

# A Python of that version. By default one from the PATH, or else one that micromamba fetches.
OLDEST_PYTHON ?= python$(OLDEST)
NEWEST_PYTHON ?= python$(NEWEST)

.PHONY: test-oldest test-newest

build/oldest/%: WHICH = OLDEST
build/newest/%: WHICH = NEWEST
build/%/has-python: NAMED = $($(WHICH)_PYTHON)
build/%/has-python: IS_RIGHT = -c "import sys; sys.exit(sys.version_info[:2] != ($(subst .,$(comma),$($(WHICH)))))"
comma := ,

.PRECIOUS: build/%/has-python build/%/has-packages

build/%/has-python:
	@if $(NAMED) $(IS_RIGHT) 2> /dev/null; then \
		$(NAMED) -m venv build/$*/venv; \
	elif [ "$(origin $(WHICH)_PYTHON)" = file ] && command -v micromamba > /dev/null; then \
		micromamba create --quiet --yes --prefix $(CURDIR)/build/$*/python --channel conda-forge \
			python=$($(WHICH)) && build/$*/python/bin/python -m venv build/$*/venv; \
	else \
		echo "make test-$* needs Python $($(WHICH)), but '$(NAMED)' is missing or is another version."; \
		echo "Name one with $(WHICH)_PYTHON=/path/to/python, or leave that unset and install micromamba."; \
		exit 1; \
	fi
	build/$*/venv/bin/python -m pip install --quiet 'pip>=25.1'
	touch $@

build/%/has-packages: pyproject.toml build/%/has-python
	build/$*/venv/bin/pip install --quiet --upgrade --only-binary :all: --group $* --group bindings
	build/$*/venv/bin/pip install --quiet --no-deps --group test-data
	touch $@

# The idle threads of an old OpenBLAS spin, and would take the cores from the other tests.
test-oldest test-newest: test-%: build/%/has-packages build
	build/$*/venv/bin/pip install --quiet --no-build-isolation --no-deps --editable . \
		-Cbuild-dir=build/$*/bindings -Ccmake.define.VARIATES_REUSE=$(abspath $(BUILD)) \
		-Ccmake.define.VARIATES_WERROR=$(WERROR)
	@build/$*/venv/bin/python -c "import variates; variates.show_config()"
	OPENBLAS_NUM_THREADS=1 build/$*/venv/bin/python -m pytest $(WORKERS) $(TESTS)
