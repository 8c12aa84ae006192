PYTHON ?= python3
BIN := .venv/bin

.PHONY: paper test lint docs install

paper: install
	$(BIN)/snakemake -j8

# Many tests start Python on a copy of the package, which each would otherwise compile again.
test: install .venv/slurm
	$(BIN)/python -m compileall -q leoical
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# The variable hides the theme's notice about its successor, which is no fault of the manual.
docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "leoical needs Python 3.11+: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

.venv/docs: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[docs]'
	touch $@

# Off the path, where only the SLURM tests look: beside an idle SLURM client the plugin stalls every Snakemake command.
.venv/slurm: | .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target $@ \
		snakemake-executor-plugin-slurm snakemake-executor-plugin-slurm-jobstep
