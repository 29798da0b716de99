# `make demo` and `make test` set up what they need in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
SOURCES := pyproject.toml constraints.txt setup.py $(wildcard edge/kernels/c/*.[ch])

.PHONY: demo test test-lengthy lint docs generated mutants

demo: .venv/demo.done
	$(BIN)/myoedge demo

test: .venv/test.done
	$(BIN)/python -m compileall -q src edge targets readers training export calibration  # tests start many processes
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not lengthy"

test-lengthy: .venv/test.done
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m lengthy

lint: .venv/test.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/test.done
	$(BIN)/mkdocs build --strict

generated: .venv/test.done
	$(BIN)/python -m scripts.commands
	$(BIN)/python -m scripts.picture

mutants: .venv/test.done
	$(INSTALL) cosmic-ray
	$(BIN)/python -m tests.mutants

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo.done: $(SOURCES) | $(BIN)/python
	$(INSTALL) -e '.[desktop]'
	touch $@

.venv/test.done: $(SOURCES) | $(BIN)/python
	$(INSTALL) -e '.[desktop,treelite,cnn,cluster,can,spi,peers,dev]'
	$(INSTALL) --no-deps ability-hand libemg pyomyo  # These peers pin packages that the parts which we test never use.
	$(INSTALL) -e examples/plugin
	touch $@
