# Everything is built into .venv and build/. It takes Python 3.11 or later, a C++17 compiler and make.
PYTHON ?= python3
WERROR ?= OFF
BPY ?= bpy==5.0.*

BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
# A lasting build folder and lasting build tools make a second build incremental.
BUILD := --no-build-isolation -Cbuild-dir=build/release -Ccmake.define.POLARFILTER_WERROR=$(WERROR) -Ccmake.define.POLARFILTER_LIBRARY=ON
CXX_FILES := $(shell find cpp_ext integrations tests training -name '*.[ch]' -o -name '*.[ch]pp')
BUILD_INPUTS := pyproject.toml CMakeLists.txt scenes/demo.npz polarfilter/_samples/planes.def $(wildcard polarfilter/_engine/models/*) $(shell find cpp_ext -type f)
# scikit-build-core finds CMake and Ninja here when the system has none.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test test-without-llvm test-blender blender-extension lint format sanitize check-arm check-foreign check-install check-oldest clean

demo: .venv/.package
	mkdir -p out
	$(BIN)/polarfilter demo -o out/demo.png --dump out/samples.npz

test: .venv/.dev
	POLARFILTER_PREFIX=$(CURDIR)/build/prefix $(BIN)/python -m pytest

test-without-llvm: .venv/.dev
	DRJIT_LIBLLVM_PATH=/no/llvm $(BIN)/python -m pytest -k mitsuba -p no:cacheprovider

# Blender's pins clash with ours, so it gets an environment of its own.
test-blender: .venv/.dev .venv/blender/.bpy blender-extension
	BPY_PYTHON=$(CURDIR)/.venv/blender/bin/python BLENDER_EXTENSION=$$(realpath dist/*.zip) $(BIN)/python -m pytest tests/blender -p no:cacheprovider

blender-extension: dist/.wheel
	$(BIN)/python integrations/build_blender_extension.py dist/*.whl dist

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run -Werror $(CXX_FILES)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: .venv/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CXX_FILES)

sanitize: .venv/.dev
	bash .ci/sanitize

check-arm: .venv/.tools
	bash .ci/check-arm

check-foreign: .venv/.tools
	bash .ci/check-foreign windows
	bash .ci/check-foreign arm

check-install: .venv/.dev dist/.wheel
	$(BIN)/python -m build --sdist --no-isolation --outdir dist .
	bash .ci/check-install dist/*.whl dist/*.tar.gz "git+file://$(CURDIR)"

check-oldest: .venv/.tools
	$(PIP) install uv
	PYTHON=$(BIN)/python bash .ci/check-oldest

clean:
	rm -rf .venv build dist out

# It shares the build folder with the installs, so it waits for the last that was asked for.
LAST_INSTALL := $(if $(filter test% check-install sanitize lint,$(MAKECMDGOALS)),.venv/.dev,.venv/.package)
dist/.wheel: $(LAST_INSTALL) $(shell find polarfilter integrations -type f -not -name '*.pyc')
	rm -rf dist
	$(PIP) wheel $(BUILD) --no-deps --wheel-dir dist .
	touch $@

.venv/blender/.bpy: | .venv/.tools
	$(PYTHON) -m venv .venv/blender
	.venv/blender/bin/python -m pip --disable-pip-version-check --quiet install --no-compile '$(BPY)'
	touch $@

.venv/.tools:
	$(PYTHON) -m venv .venv
	$(PIP) install 'pip>=23.1'
	$(PIP) install 'scikit-build-core>=0.11' 'pybind11>=2.13' cmake ninja
	touch $@

.venv/.package: .venv/.tools $(BUILD_INPUTS)
	@echo "Installing dependencies and compiling; the first time takes a few minutes."
	$(PIP) install $(BUILD) --editable .
	touch $@

.venv/.dev: .venv/.package
	$(PIP) install $(BUILD) --editable '.[dev]'
	cmake --install build/release --component library --prefix build/prefix >/dev/null
	touch $@
