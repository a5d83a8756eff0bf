PYTHON ?= python3
BIN := .venv/bin
STUDIES := agreement certified warm_starts scoreboard band band_physics band_masses claims paper_figures errors noise bounds smeared comparison profiles stable_states joint_states correlated heated_state transport transport_heights constrained constrained_bounds speed heavy_jobs thermal several matsubara plots

.PHONY: demo paper test test-slow lint docs pictures package lowest validate

demo: .venv/.run
	$(BIN)/cvxspm demo --out demo-result --overwrite

paper: .venv/.run
	$(BIN)/python -m validation.paper_figures

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 -m "not slow"

test-slow: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

pictures: .venv/.dev
	$(BIN)/python -m tools.write_pictures
	$(BIN)/python -m validation.plots

# Build the sdist and the wheel, then run the demo from a clean install of each of SOURCES.
SOURCES ?= dist/*.whl git+file://$(CURDIR)
package: .venv/.dev
	rm -rf dist
	$(BIN)/python -m build
	for source in $(SOURCES); do PYTHON=$(PYTHON) sh .ci/try-install "$$source" || exit 1; done

# The tests, with every dependency at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv build/lowest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > build/lowest.txt
	sed -n 's/^dask = \["\(.*\)>=\(.*\)"\]/\1==\2/p' pyproject.toml >> build/lowest.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest.txt --editable ".[test]"
	build/lowest/bin/pytest

validate: .venv/.dev
	$(BIN)/pip install --quiet --editable ".[benchmark]"
	for study in $(STUDIES); do $(BIN)/python -m validation.$$study || exit 1; done

.venv/.run: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.run
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
