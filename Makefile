PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: reproduce test test-settings lint lab book test-browser bench

reproduce: .venv/installed
	$(BIN)/sojourn reproduce

# A notebook's cells share a kernel, so each file goes whole to one worker.
test: .venv/installed
	$(BIN)/python -m pytest --nbval --numprocesses auto --maxprocesses 8 --dist loadfile --quiet

test-settings: .venv/installed
	$(BIN)/python -m pytest -m second_setting --numprocesses auto --maxprocesses 8 --quiet tests/book

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/installed
	$(BIN)/sojourn lab

book: .venv/installed-book
	$(BIN)/python docs/site/build.py build/book

test-browser: book .venv/installed-browser
	$(BIN)/python -m pytest --quiet tests/browser

bench: .venv/installed-bench
	$(BIN)/python tests/bench/run.py

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"sojourn needs Python 3.11 or later: try make PYTHON=python3.12")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) -r requirements.txt
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) -r requirements.txt -e '.[$*]'
	touch $@
