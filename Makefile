PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run test lint bench results

run: .venv/.run
	$(BIN)/aoi-gym leaderboard $(ARGS)

test: .venv/.test
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.bench
	cd benchmarks && ../$(BIN)/python -m speed $(ARGS)

results: .venv/.run
	$(BIN)/aoi-gym leaderboard --suite full
	$(BIN)/python benchmarks/ablation.py
	$(BIN)/python benchmarks/publish.py runs/full runs/ablation

.venv/.run: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --upgrade 'pip>=25.1'
	$(INSTALL) --editable '.[agents]'
	touch $@

.venv/.test: .venv/.run
	$(INSTALL) --editable '.[agents,cluster]' --group test
	touch $@

.venv/.bench: .venv/.run
	$(INSTALL) --group bench
	touch $@
