PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test test-slow lint docs

demo: .venv/runtime
	$(BIN)/gsa run examples/front_axle.yaml
	@echo
	@echo "To see this job in the dashboard, run $(BIN)/gsa serve and open the link that it prints."

# Most tests wait on server processes, so there are more test processes than a small machine's cores.
# They start Python hundreds of times, so compiled code is kept even where the shell forbids it.
# Without the two MALLOC settings, glibc hands every large array back and faults it in again.
test test-slow: export MALLOC_MMAP_THRESHOLD_ = 1000000000
test test-slow: export MALLOC_TRIM_THRESHOLD_ = 1000000000
test: MARKS = not slow
test-slow: MARKS = slow
test test-slow: .venv/dev
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n 3 --dist loadfile -m "$(MARKS)" $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes the manual to site/. A broken link or anchor, or a page left out of the navigation, fails it.
docs: .venv/docs
	$(BIN)/mkdocs build --strict

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	touch $@ .venv/runtime

.venv/docs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[docs]'
	touch $@ .venv/runtime
