PYTHON ?= python3
BIN := .venv/bin
LESSON := benchmarks/aoi_bench/lesson
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
CHECK_PYTHON = @$(PYTHON) -c '$(NEW_ENOUGH)' || \
	{ echo "aoi-gym needs Python 3.11 or later; name one, as in: make run PYTHON=python3.12" >&2; exit 2; }

.PHONY: run test test-lowest coverage lint docs bench results lesson notebook gallery

run: .venv/.run
	$(BIN)/aoi-gym leaderboard $(ARGS)

# The tests start hundreds of processes, which may be set to keep no bytecode of their own.
test: .venv/.test
	$(BIN)/python -m compileall -q aoi_gym agents benchmarks/aoi_bench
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

lint: .venv/.test .venv/.docs node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/tsc --project $(LESSON)/scripts/jsconfig.json
	node_modules/.bin/prettier --check $(LESSON)/scripts $(LESSON)/page.css

# The source is the whole clone, since the manual links to files outside docs/. A broken link is a
# warning, and only a fresh build is sure to find every one.
docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . site
	@echo "Open site/docs/index.html"

bench: .venv/.bench
	cd benchmarks && ../$(BIN)/python -m speed $(ARGS)

results: .venv/.run
	$(BIN)/python benchmarks/publish.py hardness
	$(BIN)/aoi-gym leaderboard --suite full
	$(BIN)/aoi-gym leaderboard --suite efficiency
	$(BIN)/aoi-gym leaderboard --suite shared
	$(BIN)/aoi-gym leaderboard --suite challenge
	$(BIN)/python benchmarks/ablation.py
	$(BIN)/python benchmarks/publish.py results runs/full runs/efficiency runs/shared runs/challenge runs/ablation

lesson: .venv/.run
	$(BIN)/aoi-gym lesson --out docs/lesson.html

notebook: .venv/.test
	$(BIN)/python docs/refresh_notebook.py

gallery: .venv/.run
	$(BIN)/python docs/refresh_gallery.py

node_modules/.installed: package.json
	@command -v npm >/dev/null || { echo "checking the lesson's script needs Node.js and npm" >&2; exit 2; }
	npm install --no-package-lock --no-audit --no-fund --loglevel error
	touch $@

.venv/.run: pyproject.toml constraints.txt
	$(CHECK_PYTHON)
	$(BIN)/python -c 'import pip; $(NEW_ENOUGH)' 2>/dev/null || $(PYTHON) -m venv --clear .venv
	$(INSTALL) --upgrade 'pip>=25.1'
	$(INSTALL) --editable '.[agents]'
	touch $@

.venv/.test: .venv/.run
	$(INSTALL) --editable '.[agents,cluster]' --group test
	touch $@

.venv/.docs: .venv/.run
	$(INSTALL) --group docs
	touch $@

.venv/.bench: .venv/.run
	$(INSTALL) --group bench
	touch $@
