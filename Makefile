# Each target creates the virtual environment that it needs.
PYTHON ?= python3
OLDEST_PYTHON ?= $(call find_python,3.11)
NEWEST_PYTHON ?= $(call find_python,3.13)
find_python = $(or $(lastword $(wildcard $(HOME)/.pyenv/versions/$(1).*/bin/python)),python$(1))
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup

.PHONY: demo test test-slow lint docs gallery bench test-all clean

demo: .venv/demo.ok
	.venv/bin/python examples/demo.py

# pyproject.toml says which tests are marked as slow. Plain pytest runs both kinds.
test: .venv/test.ok .venv/compiled
	$(call PYTEST,.venv) -m "not slow"

test-slow: .venv/test.ok .venv/compiled
	$(call PYTEST,.venv) -m slow

lint: .venv/test.ok .venv/lint.ok
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv/docs.ok
	.venv/bin/mkdocs build --strict

gallery: .venv/examples.ok
	.venv/bin/python examples/gallery.py docs/gallery

# libwwz pins an old NumPy and matplotlib, which it does not need.
bench: .venv/bench.ok
	.venv/bin/python -m pip install -q --no-deps libwwz
	.venv/bin/python benchmarks/run.py $(ONLY)

# Every test, with the lowest supported dependencies on Python 3.11, and the newest on 3.13.
test-all:
	$(OLDEST_PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,/^all =/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' | sed 's/"//g; s/>=/==/' > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install -q -r .venv-oldest/pins.txt -e ".[test]"
	$(call PYTEST,.venv-oldest)
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install -q -e ".[test]"
	$(call PYTEST,.venv-newest)

.venv/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "xcwt needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/%.ok: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install -q --no-compile -e ".[$*]"
	@touch $@

# Many tests start a process. Where Python may not write bytecode, each would compile every library again.
.venv/compiled: .venv/test.ok
	-@.venv/bin/python -W ignore -m compileall -qq -j 0 -x '/tests?/' .venv/lib xcwt
	@touch $@

clean:
	rm -rf .venv .venv-oldest .venv-newest output site dist
