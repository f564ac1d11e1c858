PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint score bench clean

demo: $(VENV)/.base
	$(BIN)/fastmes demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy fastmes runner

score: $(VENV)/.bench
	$(BIN)/python -m bench.scorecard

bench: $(VENV)/.bench
	$(BIN)/python -m bench.profile

clean:
	rm -rf build dist fastmes-demo
	find fastmes runner -name __pycache__ -prune -exec rm -r {} +

$(VENV)/.base: setup.cfg pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
