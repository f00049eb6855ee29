# Each target sets up what it needs in .venv. All it takes is Python 3.11 or later.

IS_RECENT = import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for python in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$python -c '$(IS_RECENT)' 2>/dev/null && echo $$python && break; done)
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST = pytest --numprocesses auto --maxprocesses 4 --dist loadfile
LOWEST = $(VENV)/lowest
PLATFORMS = x86_64-manylinux_2_28 aarch64-manylinux_2_28 x86_64-pc-windows-msvc \
	x86_64-apple-darwin aarch64-apple-darwin

.PHONY: demo test test-lowest lint benchmarks constraints check-wheels clean
.PRECIOUS: $(VENV)/.with-%

demo: $(VENV)/.installed
	$(BIN)/epitide demo

test: $(VENV)/.with-test
	$(BIN)/python -m $(PYTEST) $(ARGS)

# In an environment of its own, with the lowest release of each dependency that is allowed.
# hubdata would raise pyarrow, so the tests that need it are skipped.
test-lowest: $(VENV)/.uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile pyproject.toml --quiet --python $(LOWEST) --extra all \
		--resolution lowest-direct --only-binary :all: -o $(LOWEST)/lowest.txt >/dev/null
	echo hubdata >$(LOWEST)/left-out.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --editable ".[test]" \
		--constraints $(LOWEST)/lowest.txt --excludes $(LOWEST)/left-out.txt
	$(LOWEST)/bin/python -m $(PYTEST) $(ARGS)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: $(VENV)/.with-benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

# Pin anything new in pyproject.toml. ARGS=--upgrade moves every pin to the newest release.
constraints: $(VENV)/.uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make constraints" -o constraints.txt $(ARGS)

# Fails if some pin would have to be compiled on one of the platforms.
check-wheels: $(VENV)/.uv
	@for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13; do \
		echo "$$platform, Python $$python"; \
		$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --constraints constraints.txt \
			--python $(BIN)/python --python-platform $$platform --python-version $$python \
			--only-binary :all: >/dev/null || exit 1; \
	done; done

clean:
	rm -rf $(VENV) dist .mypy_cache .pytest_cache .ruff_cache

$(VENV)/.created:
	@test -n "$(PYTHON)" || { echo "epitide needs Python 3.11 or later: make PYTHON=/its/path"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.uv: $(VENV)/.created
	$(BIN)/python -m pip install --quiet --disable-pip-version-check "uv>=0.10"
	@touch $@

$(VENV)/.installed: $(VENV)/.created pyproject.toml constraints.txt
	@echo "Installing epitide in $(VENV). The first time takes a minute or two."
	$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q src
	@touch $@

$(VENV)/.with-%: $(VENV)/.installed
	$(INSTALL) --editable ".[$*]"
	@touch $@
