PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
CHECK_PYTHON = @$(PYTHON) -c '$(NEW_ENOUGH)' || \
	{ echo "aoi-gym needs Python 3.11 or later; name one, as in: make run PYTHON=python3.12" >&2; exit 2; }

.PHONY: run test test-lowest coverage lint bench results

run: .venv/.run
	$(BIN)/aoi-gym leaderboard $(ARGS)

test: .venv/.test
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

test-lowest:
	$(CHECK_PYTHON)
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --upgrade 'pip>=25.1'
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt \
		--editable '.[agents,cluster]' --group test
	.venv-lowest/bin/pytest --numprocesses 2 --dist worksteal $(ARGS)

# The inner loops are measured too, since tests/core/test_jit.py runs each as plain Python.
coverage: .venv/.test
	$(BIN)/pytest --numprocesses 2 --dist worksteal \
		--cov aoi_gym --cov-report term-missing:skip-covered tests/core $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	cd benchmarks && ../$(BIN)/python -m speed $(ARGS)

results: .venv/.run
	$(BIN)/aoi-gym leaderboard --suite full
	$(BIN)/aoi-gym leaderboard --suite efficiency
	$(BIN)/python benchmarks/ablation.py
	$(BIN)/python benchmarks/publish.py runs/full runs/efficiency runs/ablation

.venv/.run: pyproject.toml constraints.txt
	$(CHECK_PYTHON)
	$(BIN)/python -c 'import pip; $(NEW_ENOUGH)' 2>/dev/null || $(PYTHON) -m venv --clear .venv
	$(INSTALL) --upgrade 'pip>=25.1'
	$(INSTALL) --editable '.[agents]'
	touch $@

.venv/.test: .venv/.run
	$(INSTALL) --editable '.[agents,cluster]' --group test
	touch $@

.venv/.bench: .venv/.run
	$(INSTALL) --group bench
	touch $@
