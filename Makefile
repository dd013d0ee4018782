PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --quiet
# Everything but the notebooks, the command and the models' long tests.
QUICK := lib docs README.md tests/book tests/numerics tests/distributions tests/released \
	tests/test_layout.py tests/test_reference.py

.PHONY: reproduce test test-quick test-settings test-lowest test-browser lint diff lab book pdf bench

reproduce: .venv/installed
	$(BIN)/sojourn reproduce --format pdf

# A notebook's cells share a kernel, so each file goes whole to one worker.
test: .venv/installed
	$(PYTEST) --nbval --dist loadfile

test-quick: .venv/installed
	$(PYTEST) $(QUICK)

test-settings: .venv/installed
	$(PYTEST) -m settings tests/settings

test-lowest: .venv/installed
	$(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable '.[test]'
	$(MAKE) test-quick BIN=build/lowest/bin QUICK='$(QUICK) tests/command/test_authors_page.py'

diff:
	@git -c diff.notebook.textconv='$(PYTHON) .ci/notebook_sources.py' diff $(OF)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/installed
	$(BIN)/sojourn lab

book: .venv/installed-book
	$(BIN)/python docs/site/web.py build/book

pdf: .venv/installed-book
	$(BIN)/python docs/site/pdf.py build/sojourn.pdf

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
