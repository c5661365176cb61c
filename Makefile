PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# A copy of the UK data beside the checkout saves the download.
ifneq ($(wildcard ../shared/archive),)
export ROBUSTGEV_DATA ?= $(abspath ../shared/archive)
endif

.PHONY: book test lint chapters benchmark

book: .venv/ready
	.venv/bin/jupyter-book build . --all --warningiserror --keep-going

test: .venv/ready
	.venv/bin/pytest

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# After editing a chapter: make chapters, or make chapters ONLY="uk theory"
chapters: .venv/ready
	cd chapters && ../.venv/bin/python -m booktools.pairs $(ONLY)

benchmark: .venv/ready
	.venv/bin/pip install --quiet --constraint requirements.txt pyextremes xclim
	.venv/bin/python -m benchmarks $(ONLY)

.venv/ready: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: set PYTHON")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --requirement requirements.txt
	.venv/bin/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
