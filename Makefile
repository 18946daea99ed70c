PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
TRAINING ?= .venv-training
ENGINES ?= .venv-engines
RUNS ?= 1000
RELEASE ?= 8161aa7

.PHONY: demo test test-training test-engines lint install-check schema scorecard bench statistics training dp-sniper paper

demo: $(VENV)/.installed
	$(BIN)/rdp-audit run configs/gaussian.yaml

test: $(VENV)/.dev
	$(BIN)/python -m compileall -q rdp_audit
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# An environment of its own, so that `make test` never installs torch.
test-training: $(TRAINING)/.installed
	$(TRAINING)/bin/python -m pytest -q tests/training $(wildcard tests/*/test_torch*.py)

# A real SQL engine and a real synthesizer, whose pins clash with the other tests'. About 3 minutes.
test-engines: $(ENGINES)/.installed
	$(ENGINES)/bin/python -m pytest -q tests/engines

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A built wheel and a git URL must each install and run away from the checkout.
install-check: $(VENV)/.dev
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m build --outdir "$$scratch" . >/dev/null; \
	$(PYTHON) -m venv "$$scratch/env"; cd "$$scratch"; \
	for source in *.whl "git+file://$(CURDIR)"; do \
	  env/bin/pip uninstall --quiet --yes rdp-audit 2>/dev/null; \
	  env/bin/pip install --quiet "$$source"; \
	  env/bin/rdp-audit init --force; env/bin/rdp-audit run audit.yaml --quiet; \
	done

schema: $(VENV)/.installed
	$(BIN)/python -c "import json; from rdp_audit.spec.model import Spec; print(json.dumps(Spec.model_json_schema(), indent=2))" > rdp_audit/spec.schema.json

# docs/benchmarks.md says what these measure. Run one at a time, on an idle machine.
scorecard: $(VENV)/.dev
	$(BIN)/python benchmarks/scorecard --release $(RELEASE) $(if $(PART),--parts $(PART))

bench: $(VENV)/.dev
	$(BIN)/python -m compileall -q rdp_audit
	$(BIN)/python benchmarks/own_cost.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/csv_load.py

statistics: $(VENV)/.dev
	$(BIN)/python benchmarks/targets.py
	$(BIN)/python benchmarks/curves.py
	$(BIN)/python benchmarks/independence.py
	$(BIN)/python benchmarks/one_run.py
	$(BIN)/python benchmarks/learners.py

training: $(TRAINING)/.installed
	$(TRAINING)/bin/python benchmarks/training.py

dp-sniper: $(VENV)/.installed
	$(BIN)/python benchmarks/dp_sniper.py

paper: $(VENV)/.dev
	$(BIN)/python benchmarks/paper.py --runs $(RUNS) --out build/paper

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --editable ".[dask,parquet,plot]" --group dev
	@touch $@

$(TRAINING)/.installed: pyproject.toml
	$(PYTHON) -m venv $(TRAINING)
	$(TRAINING)/bin/python -m pip install --quiet "pip>=25.1"
	$(TRAINING)/bin/python -m pip install --quiet --editable ".[opacus]" --group training
	@touch $@

$(ENGINES)/.installed: pyproject.toml configs/libraries/requirements.txt
	$(PYTHON) -m venv $(ENGINES)
	$(ENGINES)/bin/python -m pip install --quiet --editable . --requirement configs/libraries/requirements.txt
	$(ENGINES)/bin/python -m pip install --quiet --no-deps dpart==0.1.2
	@touch $@
