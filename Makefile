PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PACKAGES := acquire analysis cli config drivers simulators subscribers

.PHONY: install demo test lint types bench

install: .venv/installed

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/stirscope demo

test: install
	$(BIN)/python -m pytest -n 3 -q

lint: install types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow package-dir, so it reads the source through a link with the package's name.
types: install
	mkdir -p .mypy_root && ln -sfn .. .mypy_root/stirscope
	cd .mypy_root && $(BIN)/mypy --config-file ../pyproject.toml $(PACKAGES:%=-p stirscope.%)

bench: install
	$(BIN)/python -m tests.benchmarks.estimator_speed
