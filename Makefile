PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard $(foreach kind,pyx pxd h,otapps_core/kernels/*.$(kind) otapps_core/kernels/*/*.$(kind)))
BUILD_INPUTS := pyproject.toml setup.py $(KERNELS)
# Python compiles the few modules that are used as it imports them, unless it is told not to.
INSTALL := $(BIN)/pip install --quiet $(if $(PYTHONDONTWRITEBYTECODE),,--no-compile)
# An extra's requirements alone: asking pip for ".[dev]" would compile the kernels a second time.
extra = $(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$(1)"], sep="\n")'
LINTERS := '^(cython-lint|mypy|numpydoc|ruff|types-)'

.PHONY: demo test test-debug test-asan test-lowest test-solvers-only fuzz lint docs bench clean

demo: $(VENV)/.built
	$(BIN)/otapps demo

test: $(VENV)/.built $(VENV)/.tools
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# The bounds-checked kernels go to a folder of their own, so the installed ones stay fast.
test-debug: $(VENV)/.built $(VENV)/.tools
	OTAPPS_DEBUG=1 $(BIN)/pip install --quiet --no-deps --upgrade --target build/checked .
	OTAPPS_DEBUG=1 PYTHONPATH="$(CURDIR)/build/checked" $(BIN)/pytest --numprocesses auto --maxprocesses 4 tests/core

# Linux and GCC. Python is not built with the sanitizer, so its library is loaded first.
test-asan: $(VENV)/.built $(VENV)/.tools
	OTAPPS_DEBUG=asan $(BIN)/pip install --quiet --no-deps --upgrade --target build/sanitized .
	OTAPPS_DEBUG=asan PYTHONPATH="$(CURDIR)/build/sanitized" PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(BIN)/pytest --capture=sys --numprocesses auto --maxprocesses 4 tests/core tests/test_fuzz.py

# Each dependency, and each build tool, at the oldest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) -c 'import re, tomllib; t = tomllib.load(open("pyproject.toml", "rb")); p = t["project"]; print(*(re.sub(r">=([^,;]*).*", r"==\1", d) for d in t["build-system"]["requires"] + p["dependencies"] + p["optional-dependencies"]["dev"]), sep="\n")' > build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --requirement build/lowest/pins.txt
	OTAPPS_BUILD=build/lowest/objects build/lowest/bin/pip install --quiet --no-build-isolation .
	build/lowest/bin/pytest --numprocesses auto --maxprocesses 4 --dist loadfile tests

# The install that docs/install.md gives for the solvers alone, and every example of otapps_core on it.
test-solvers-only:
	$(PYTHON) -m venv --clear build/solvers
	build/solvers/bin/pip install --quiet --no-compile --requirement requirements-solvers.txt
	build/solvers/bin/pip install --quiet --no-compile --no-deps .
	build/solvers/bin/python -I tests/core/run_examples.py

fuzz: $(VENV)/.built $(VENV)/.tools
	$(BIN)/pip install --quiet atheris
	$(BIN)/python tests/test_fuzz.py -max_total_time=$(or $(SECONDS),300)

lint: $(VENV)/.built $(VENV)/.linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint otapps_core
	$(BIN)/mypy
	$(BIN)/python -m site_scripts.check_docstrings

docs: $(VENV)/.built $(VENV)/.site
	$(BIN)/python -m site_scripts

bench: $(VENV)/.built $(VENV)/.tools
	$(call extra,bench) > $(VENV)/bench.txt
	$(BIN)/pip install --quiet --requirement $(VENV)/bench.txt
	$(BIN)/python -m benchmarks $(if $(QUICK),--quick) $(ONLY)

clean:
	rm -rf $(VENV) build *.egg-info otapps_core/kernels/*.so otapps_core/kernels/*/*.so

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "otapps needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.built: $(VENV)/.created $(BUILD_INPUTS)
	@echo "Installing the dependencies and compiling the kernels. This is done once, and takes two to five minutes."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.tools: $(VENV)/.created pyproject.toml | $(VENV)/.built
	$(call extra,dev) | grep -vE $(LINTERS) > $(VENV)/tests.txt
	$(INSTALL) --requirement $(VENV)/tests.txt $(ALSO)
	@touch $@

# mypy reads the optional libraries too, which the tests install.
$(VENV)/.linters: $(VENV)/.tools
	$(call extra,dev) | grep -E $(LINTERS) > $(VENV)/linters.txt
	$(INSTALL) --requirement $(VENV)/linters.txt
	@touch $@

$(VENV)/.site: $(VENV)/.created pyproject.toml | $(VENV)/.built
	$(call extra,docs) > $(VENV)/site.txt
	$(INSTALL) --requirement $(VENV)/site.txt
	@touch $@
