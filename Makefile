# Every target creates the environments that it needs. docs/development.md says what each does.
PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

# Most installed modules are never imported, so Python compiles and caches only those that are.
PIP_INSTALL := pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
LOCK := tests/locked.txt
LOCKED_INSTALL := $(BIN)/$(PIP_INSTALL) --constraint $(LOCK)

CORE := CMakeLists.txt $(shell find cpp -type f)
PACKAGE := pyproject.toml $(CORE) $(shell find python -name '*.py')
CPP := $(shell find cpp tests/cpp bench/micro -name '*.[ch]pp')
BUILD_TOOLS := cmake ninja pybind11 scikit-build-core
WERROR := REAPPROX_WERROR=$(if $(CI),ON,OFF)
INSTALL := $(LOCKED_INSTALL) --no-build-isolation -Cbuild-dir=build/python \
	-Ccmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON -Ccmake.define.$(WERROR)
CONFIGURE := $(BIN)/cmake -S . -G Ninja -DREAPPROX_TESTS=ON -D$(WERROR) \
	-DCMAKE_PREFIX_PATH="$$(echo "$(CURDIR)"/.venv/lib/*/site-packages/cmeel.prefix)"
# The analyser never reaches the end of a solver's paths, so each function gets Clang's shallow budget.
TIDY := clang-tidy --quiet \
	$(addprefix --extra-arg=,-fno-openmp -Xclang -analyzer-config -Xclang max-nodes=75000)
PYTEST := pytest --numprocesses 2 --dist worksteal
# Where versions are free, one library's deprecation of another's call is no error.
UNLOCKED := -W always::deprecations.BetweenOthers

.PHONY: demo test test-cpp kernels test-python lint format site bench peers paper cluster \
	cpp fuzz sanitize races wheel newest oldest lock

demo: .venv/installed
	$(BIN)/reapprox demo

test: test-cpp kernels test-python

test-cpp: cpp
	$(BIN)/ctest --test-dir build/cpp --output-on-failure --parallel 2 --label-exclude bench

kernels: cpp
	$(BIN)/ctest --test-dir build/cpp --verbose --label-regex bench

test-python: .venv/developing
	$(BIN)/$(PYTEST)

lint: cpp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	{ printf -- '-p build/python %s\n' cpp/bindings/*.cpp; \
	  printf -- '-p build/cpp %s\n' tests/cpp/*/*_test.cpp bench/micro/*.cpp; } \
	  | xargs -L 1 -P 2 $(BIN)/$(TIDY)

format: .venv/developing
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CPP)

site: .venv/developing
	rm -rf build/site docs/reference/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/site

bench: .venv/developing
	$(BIN)/python -m bench.core $(ARGS)

peers: .venv/developing .venv-peers/installed .venv-adelie/installed
	$(BIN)/python -m bench.peers $(ARGS)
	$(BIN)/python -m docs.headline

paper: .venv/developing
	$(BIN)/python -m bench.paper $(ARGS)

cluster: .venv/developing
	$(INSTALL) --editable '.[bench]'
	$(BIN)/python -m bench.cluster $(ARGS)

# Needs Clang with libFuzzer. ARGS go to the fuzzer: ARGS=-max_total_time=60 ends it sooner.
fuzz:
	mkdir -p build/fuzz/corpus
	clang++ -std=c++17 -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
	  -Icpp/include -Itests/cpp tests/cpp/io/libsvm_fuzz.cpp -o build/fuzz/libsvm
	build/fuzz/libsvm -dict=tests/cpp/io/libsvm.dict -artifact_prefix=build/fuzz/ \
	  -max_total_time=600 -print_final_stats=1 $(ARGS) build/fuzz/corpus

cpp: .venv/developing
	$(CONFIGURE) -B build/cpp -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
	$(BIN)/cmake --build build/cpp

sanitize: SANITIZERS := address,undefined
races: SANITIZERS := thread
sanitize races: .venv/developing
	$(CONFIGURE) -B build/$@ -DREAPPROX_SANITIZE=$(SANITIZERS)
	$(BIN)/cmake --build build/$@
	$(BIN)/ctest --test-dir build/$@ --output-on-failure --parallel 2

wheel: .venv-newest/installed

newest: .venv-newest/testing
	.venv-newest/bin/$(PYTEST) $(UNLOCKED)

# The build tools are pinned as well, so pip must not fetch others in isolation.
oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/$(PIP_INSTALL) --constraint tests/oldest.txt $(BUILD_TOOLS)
	PATH="$(CURDIR)/.venv-oldest/bin:$$PATH" $(PIP_INSTALL) --constraint tests/oldest.txt \
	  --no-build-isolation '.[test]'
	.venv-oldest/bin/$(PYTEST) $(UNLOCKED)

# One file serves every platform, and every Python from 3.11 on. ARGS go to uv.
lock: ARGS ?= --upgrade
lock:
	$(PYTHON) -m venv .venv-lock
	.venv-lock/bin/$(PIP_INSTALL) --upgrade uv
	printf '%s\n' $(BUILD_TOOLS) | .venv-lock/bin/uv pip compile - pyproject.toml --extra dev \
	  --universal --python-version 3.11 --only-binary :all: --quiet --no-annotate \
	  --custom-compile-command 'make lock' --output-file $(LOCK) $(ARGS)

.venv/created: $(LOCK)
	$(PYTHON) -m venv .venv
	$(LOCKED_INSTALL) $(BUILD_TOOLS)
	touch $@

.venv/installed: .venv/created pyproject.toml $(CORE)
	$(INSTALL) --editable .
	touch $@

.venv/developing: .venv/installed
	$(INSTALL) --editable '.[dev]'
	touch $@

.venv-packaging/installed:
	$(NEWEST_PYTHON) -m venv $(@D)
	$(@D)/bin/$(PIP_INSTALL) auditwheel build cmake ninja patchelf
	touch $@

# The wheel is built from the source archive, and repaired so that it carries its own OpenMP
# library. It must then run the demo with nothing but its required dependencies.
.venv-newest/installed: PACKAGING := PATH="$(CURDIR)/.venv-packaging/bin:$$PATH"
.venv-newest/installed: .venv-packaging/installed $(PACKAGE)
	rm -rf build/wheel dist/*.whl
	$(PACKAGING) python -m build --outdir build/wheel -Ccmake.define.$(WERROR)
	$(PACKAGING) auditwheel repair --wheel-dir dist build/wheel/*.whl
	$(NEWEST_PYTHON) -m venv --clear $(@D)
	$(@D)/bin/$(PIP_INSTALL) dist/*.whl
	$(@D)/bin/reapprox demo
	touch $@

.venv-newest/testing: .venv-newest/installed
	$(@D)/bin/$(PIP_INSTALL) "$$(echo dist/*.whl)[test]"
	touch $@

# adelie needs NumPy 1, and so an environment of its own.
.venv-peers/installed .venv-adelie/installed: .venv-%/installed: bench/peers/requirements-%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $<
	touch $@
