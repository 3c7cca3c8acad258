PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# The newest Python for which every dependency has a wheel.
NEWEST := 3.14
NEWEST_PYTHON ?= $(CURDIR)/$(VENV)/python$(NEWEST)/bin/python
CONDA ?= micromamba
README_JOB := $(BIN)/pytest -q -s -x --tb=short tests/install/readme_job.py

.PHONY: demo test lint bench fuzz campaign kills check-newest check-lowest check-git docs clean

demo: $(VENV)/.product
	$(BIN)/svrelay demo

# The first step compiles once, so that parallel tests do not each do it. Live tests run alone.
test: lint
	$(BIN)/svrelay compile
	$(BIN)/pytest -q -n auto -m "not live"
	$(BIN)/pytest -q -m live

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks $(BENCH)

fuzz: $(VENV)/.tools
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m tests.fuzz

# Lays bus faults over disturbances; then faults and instruments' errors over a whole unit.
CASES ?= 100000
campaign: $(VENV)/.tools
	$(BIN)/python -m tests.campaign $(CASES)
	$(BIN)/python -m tests.unit_campaign 200
	$(BIN)/python -m tests.instrument_sweep 200

# Kills a running relay at random moments, and checks its journal, records and MQTT afterwards.
KILLS ?= 200
kills: $(VENV)/.tools
	SVRELAY_KILLS=$(KILLS) $(BIN)/pytest -q -s tests/service/test_kills.py

# Each installs svrelay outside the checkout, without constraints.txt, and runs the README's job.
check-newest: $(VENV)/.tools | $(NEWEST_PYTHON)
	INSTALL_PYTHON=$(NEWEST_PYTHON) $(README_JOB) -k newest

check-lowest: $(VENV)/.tools
	$(README_JOB) -k lowest

# From this repository's last commit, unless URL names another.
check-git: $(VENV)/.tools
	INSTALL_URL=$(URL) $(README_JOB) -k git_url

docs: $(VENV)/.product
	$(BIN)/python -m svrelay.config.reference > docs/settings.md
	$(BIN)/python docs/reference/source
	$(BIN)/python docs/images/source

clean:
	rm -rf $(VENV) build dist *.egg-info svrelay-demo

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "svrelay needs Python 3.11 or later; try: make PYTHON=python3.11"; exit 1; }
	@$(PYTHON) -m venv $(VENV) \
		|| { rm -rf $(VENV); echo "On Debian or Ubuntu: apt install python3-venv"; exit 1; }

$(CURDIR)/$(VENV)/python$(NEWEST)/bin/python: | $(BIN)/pip
	@command -v $(CONDA) >/dev/null || { echo "Install micromamba, or name a Python $(NEWEST):" \
		"make check-newest NEWEST_PYTHON=/usr/bin/python$(NEWEST)"; exit 1; }
	$(CONDA) create -q -y -p $(CURDIR)/$(VENV)/python$(NEWEST) -c conda-forge python=$(NEWEST)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing svrelay into $(VENV)"
	$(INSTALL) -e .
	@$(BIN)/python -m compileall -q svrelay
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing svrelay and its test tools into $(VENV)"
	$(INSTALL) -e ".[test]"
	@$(BIN)/python -m compileall -q svrelay
	@touch $@ $(VENV)/.product
