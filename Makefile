PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint envs/requirements.txt

.PHONY: install demo example test lint

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/snakemake --cores all

example: .venv/.tested
	mkdir -p example
	cp -p config/examples/j0030.* example/
	$(BIN)/snakemake --cores all --directory example --configfile example/j0030.yaml \
	    --config events="$$(ls $(CURDIR)/.venv/lib/*/site-packages/pint/data/examples/J0030*.fits)"

test: .venv/.tested
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.tested
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

.venv/.installed: pyproject.toml envs/requirements.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/.tested: .venv/.installed
	$(PIP) --editable '.[test]'
	touch $@
