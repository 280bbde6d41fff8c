PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: install peers demo test lint bench

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Refeed needs Python 3.11 or later. Name one: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 2; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@

peers:
	npm ci --ignore-scripts --no-audit --no-fund --prefix tests/peers

demo: $(READY)
	@exec $(BIN)/refeed demo

test: $(READY)
	$(BIN)/pytest --numprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY) peers
	$(BIN)/python -m benchmarks.agreement
	$(BIN)/python -m benchmarks.findings
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.periods
	$(BIN)/python -m benchmarks.islands
	$(BIN)/python -m benchmarks.diagram
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.busy_field
	$(BIN)/python -m benchmarks.endurance
