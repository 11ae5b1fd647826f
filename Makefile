# Every target creates .venv if needed, and takes CMake and Ninja from pip.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

CORE := CMakeLists.txt $(shell find cpp -type f)
CPP := $(shell find cpp tests/cpp bench/micro -name '*.[ch]pp')
INSTALL := $(BIN)/pip install --quiet --no-build-isolation -Cbuild-dir=build/python \
	-Ccmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON -Ccmake.define.REAPPROX_WERROR=$(if $(CI),ON,OFF)
CONFIGURE := $(BIN)/cmake -S . -G Ninja -DREAPPROX_TESTS=ON -DREAPPROX_WERROR=$(if $(CI),ON,OFF) \
	-DCMAKE_PREFIX_PATH="$$(echo "$(CURDIR)"/.venv/lib/*/site-packages/cmeel.prefix)"

.PHONY: demo test lint format bench peers paper cluster cpp fuzz sanitize races oldest

demo: .venv/installed
	$(BIN)/reapprox demo

test: cpp
	$(BIN)/ctest --test-dir build/cpp --output-on-failure --label-exclude bench
	$(BIN)/ctest --test-dir build/cpp --verbose --label-regex bench
	$(BIN)/pytest --numprocesses 2

lint: cpp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	{ printf -- '-p build/python %s\n' cpp/bindings/*.cpp; \
	  printf -- '-p build/cpp %s\n' tests/cpp/*/*_test.cpp bench/micro/*.cpp; } \
	  | xargs -L 1 -P 2 $(BIN)/clang-tidy --quiet --extra-arg=-fno-openmp

format: .venv/developing
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CPP)

bench: .venv/developing
	$(BIN)/python -m bench.core $(ARGS)

peers: .venv/developing .venv-peers/installed .venv-adelie/installed
	$(BIN)/python -m bench.peers $(ARGS)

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

oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install --quiet --constraint tests/oldest.txt '.[test]'
	.venv-oldest/bin/pytest --numprocesses 2

.venv/created:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet cmake ninja pybind11 scikit-build-core
	touch $@

.venv/installed: .venv/created pyproject.toml $(CORE)
	$(INSTALL) --editable .
	touch $@

.venv/developing: .venv/installed
	$(INSTALL) --editable '.[dev]'
	touch $@

# adelie needs NumPy 1, and so an environment of its own.
.venv-peers/installed .venv-adelie/installed: .venv-%/installed: bench/peers/requirements-%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $<
	touch $@
