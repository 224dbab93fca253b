# Every target does its own set-up. PYTHON must be 3.11 or later; VENV is where it installs.
PYTHON ?= $(firstword $(foreach name,python3 python3.14 python3.13 python3.12 python3.11,$(shell $(name) -c \
	'import sys; sys.version_info >= (3, 11) and print("$(name)")' 2>/dev/null)))
VENV ?= .venv
BIN := $(VENV)/bin

# A strict editable install links each file, so it is done again when the list of files changes.
FILES := $(shell find core tui -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict
COMPILE := $(BIN)/python -m compileall -q build

.PHONY: run test test-long lint check bench soak screenshot clean

run: $(VENV)/installed-$(FILES)
	@$(BIN)/commensal $(ARGS)

test: $(VENV)/dev-$(FILES)
	$(BIN)/pytest -q -n auto --dist worksteal -m "not long" $(ARGS)

test-long: $(VENV)/dev-$(FILES)
	$(BIN)/pytest -q -n auto --dist worksteal -m long $(ARGS)

lint: $(VENV)/dev-$(FILES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy core tui

check: lint test

bench: $(VENV)/dev-$(FILES)
	$(BIN)/python -m tests.benchmarks $(ARGS)

soak: $(VENV)/dev-$(FILES)
	$(BIN)/python -m tests.tui.soak $(ARGS)

screenshot: $(VENV)/dev-$(FILES)
	$(BIN)/python docs/screenshot.py
	$(BIN)/python docs/figure.py

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "commensal needs Python 3.11 or later: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-$(FILES): pyproject.toml | $(BIN)/pip
	@echo "Installing commensal into $(VENV) ..."
	@$(INSTALL) -e '.[figures,formulas]' && $(COMPILE)
	@rm -f $(VENV)/installed-* $(VENV)/dev-* && touch $@

$(VENV)/dev-$(FILES): pyproject.toml | $(BIN)/pip
	@echo "Installing commensal and its test tools into $(VENV) ..."
	@$(INSTALL) -e '.[dev,figures,formulas]' && $(COMPILE)
	@rm -f $(VENV)/installed-* $(VENV)/dev-* && touch $@ $(VENV)/installed-$(FILES)
