PYTHON ?= python3
BIN := .venv/bin
PACKAGES := schemas operators topologies backtest oncall cli
QUICK := tests/operators tests/schemas tests/topologies tests/test_layout.py tests/test_surface.py

.PHONY: demo test quick lint types accuracy bench reference

demo: .venv/with-all
	$(BIN)/epicycle demo

# More processes than CI has cores, since the Kafka tests spend much of their time waiting.
test: lint types
	$(BIN)/pytest -n 4 --dist loadgroup

quick: lint types
	$(BIN)/pytest -n 2 -q $(QUICK)

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow the folder mapping, so it reads the folders through links under one name.
types: .venv/with-test
	@mkdir -p .venv/types/epicycle && touch .venv/types/epicycle/__init__.py
	@$(foreach package,$(PACKAGES),ln -sfn ../../../$(package) .venv/types/epicycle/$(package);)
	cd .venv/types && ../bin/mypy --config-file ../../pyproject.toml -p epicycle

accuracy: .venv/with-bench
	$(BIN)/python -m benchmarks accuracy --write

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ONLY)

reference: .venv/with-all
	$(BIN)/python -m docs.reference > docs/reference.md

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@touch $@
