PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
# The networks are small: threads in each process only get in each other's way.
export OMP_NUM_THREADS ?= 1

.PHONY: demo test lint docs pictures browser arm64 benchmark

demo: .venv/.train
	$(BIN)/ecgml demo

test: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/.dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, as site/index.html. Any warning fails it.
docs: .venv/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

pictures: .venv/.dev
	PYTHONPATH=tests $(BIN)/python docs/pictures.py

# onnxruntime-web, for `ecgml monitor --web --ort` and the browser tests.
browser:
	npm install --prefix ecgml/live/page --no-package-lock --no-audit --no-fund

# The C example on ARM64 under QEMU, against this machine. docs/apps.md lists what it needs.
arm64: .venv/.dev
	PATH="$(BIN):$$PATH" examples/c/fetch arm64
	ECGML_NEED_C=1 ECGML_NEED_ARM64=1 $(BIN)/pytest -s tests/test_c_example.py -k arm64

# All of them, or some: make benchmark ONLY="speed peaks"
benchmark: .venv/.dev
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.train: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing. The first time, this takes a few minutes."
	$(INSTALL) '.[train]'
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing. The first time, this takes a few minutes."
	$(INSTALL) '.[train,cluster,server,benchmark,dev]'
	touch $@ .venv/.train
