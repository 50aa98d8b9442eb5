PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PACKAGES := acquire analysis cli config drivers simulators subscribers
BENCHMARKS ?= estimator_speed throughput many_streams many_subscribers idle_daemon large_files long_log wide_band

# The tests start hundreds of processes, and each would otherwise compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-slow lint types imports coverage api check-install check-lowest bench accuracy fuzz mutate soak

install: .venv/installed

.venv/installed: pyproject.toml analysis/_stream/_kernel.c
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/stirscope demo

test: install
	$(BIN)/python -m pytest -n 3 -q -m "not slow"

test-slow: install
	$(BIN)/python -m pytest -n 3 -q -m slow

lint: install types imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

imports: install
	$(BIN)/lint-imports --no-cache --no-logo

# mypy does not follow package-dir, so it reads the source through a link with the package's name.
types: install
	mkdir -p .mypy_root && ln -sfn .. .mypy_root/stirscope
	cd .mypy_root && $(BIN)/mypy --config-file ../pyproject.toml $(PACKAGES:%=-p stirscope.%)

# For a part of the suite: make coverage TESTS=tests/config
coverage: install
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest -q $(TESTS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage html --quiet --directory build/coverage
	$(BIN)/coverage report

api: install
	$(BIN)/python -m tests.project.api_reference build/api

check-install: install
	$(BIN)/python -m tests.project.check_install wheel
	$(BIN)/python -m tests.project.check_install git

check-lowest: install
	$(BIN)/python -m tests.project.check_install lowest

# Every benchmark runs, even if an earlier one misses its target.
bench: install
	status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name || status=1; \
	done; exit $$status

accuracy: install
	$(BIN)/python -m tests.benchmarks.monte_carlo
	$(BIN)/python -m tests.benchmarks.physical_chambers --set held-out --runs 100
	$(BIN)/python -m tests.benchmarks.wide_band accuracy
	$(BIN)/python -m tests.benchmarks.changes

# To repeat a run: make fuzz FUZZ="--seed 7 --only citi"
fuzz: install
	$(BIN)/python -m tests.fuzz $(FUZZ)

mutate: install
	$(BIN)/python -m tests.project.mutate

soak: install
	$(BIN)/python -m tests.benchmarks.soak
