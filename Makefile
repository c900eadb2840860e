PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard probrob_ros/kernels/c/*)

.PHONY: setup setup-learn demo docs setup-gazebo test test-slow test-all test-gazebo lint check-installs benchmark clean

setup: .venv/ready

.venv/ready: setup.py probrob_ros/catalog/table.py tools/setup_env.py $(wildcard requirements/*) $(KERNELS)
	@$(PYTHON) tools/setup_env.py .venv
	@touch $@

# PyTorch's CPU build, without the gigabytes of CUDA. Unless pip knows of it, it comes from PyTorch's index.
TORCH := torch==2.13.0

setup-learn: .venv/ready-to-learn

.venv/ready-to-learn: .venv/ready
	$(BIN)/pip install --quiet $(TORCH)+cpu 2>/dev/null || \
		$(BIN)/pip install --quiet $(TORCH) --index-url https://download.pytorch.org/whl/cpu
	$(BIN)/pip install --quiet --use-pep517 -e ".[learn]"
	@touch $@

demo: setup
	@$(BIN)/probrob demo --out out/demo

.venv/ready-for-docs: .venv/ready requirements/docs.txt
	$(BIN)/pip install --quiet -r requirements/docs.txt
	@touch $@

# A broken link is a warning, and a warning fails the build.
docs: .venv/ready-for-docs
	rm -rf out/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . out/docs
	@cp out/docs/README.html out/docs/index.html
	@echo "The manual is at out/docs/index.html"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Node tests mostly wait, so there are more processes than cores.
PYTEST := $(BIN)/pytest --numprocesses 4 --dist worksteal

test: lint
	$(PYTEST) -m "not slow"

test-slow: setup-learn
	$(PYTEST) -m slow

test-all: test test-slow

# Gazebo comes from conda-forge into this folder, which takes the network once. Its tests then run without any.
GAZEBO ?= .gazebo
STEPPER := $(GAZEBO)/lib/libstepper.so

setup-gazebo: $(STEPPER)

$(GAZEBO)/ready:
	@command -v micromamba >/dev/null || { echo "Gazebo is installed by micromamba, which is not on PATH" >&2; exit 1; }
	micromamba create --yes --quiet --prefix $(abspath $(GAZEBO)) --override-channels --channel conda-forge gazebo=11.15
	@touch $@

$(STEPPER): test/gazebo/stepper.cc $(GAZEBO)/ready
	$(CXX) -std=c++17 -shared -fPIC -Wall -Wextra -o $@ $< \
		$(addprefix -isystem ,$(wildcard $(addprefix $(GAZEBO)/include,/ /gazebo-11 /sdformat-* /ignition/*)))

test-gazebo: setup setup-gazebo
	PROBROB_GAZEBO=$(abspath $(GAZEBO)) tools/loopback $(BIN)/pytest --numprocesses 2 --dist worksteal test/gazebo

# Makes its own environments, so it needs the network. CHECKS="wheel kilted" chooses some.
check-installs:
	$(PYTHON) tools/check_installs.py $(CHECKS)

benchmark: setup-learn
	tools/loopback $(BIN)/python benchmarks/run.py $(if $(DATA),--data $(DATA)) $(ONLY)

clean:
	rm -rf .venv .gazebo build out *.egg-info probrob_ros/kernels/*.so
