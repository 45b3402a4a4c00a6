PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
# The networks are small: threads in each process only get in each other's way.
export OMP_NUM_THREADS ?= 1

.PHONY: demo test lint docs pictures browser arm64 benchmark lowest frozen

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

# The tests on the lowest version of each library that pyproject.toml allows. For some of them:
# make lowest ONLY=tests/test_formats.py
lowest:
	$(PYTHON) -m venv build/lowest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | grep -v setuptools \
	  | sed -E 's/"|\[.*\]//g; s/>=/==/' > build/lowest/constraints.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/constraints.txt \
	  --editable '.[train,cluster,server,parquet]' hypothesis playwright psutil pytest-xdist
	build/lowest/bin/pip install --quiet --no-deps bioread  # it would ask for a later numpy
	build/lowest/bin/pytest --numprocesses 2 --dist loadfile -k 'not schemathesis' $(ONLY)

# Freeze a program with PyInstaller, beside torch, and run it.
frozen: .venv/.dev
	$(BIN)/pip install --quiet pyinstaller
	rm -rf build/frozen
	$(BIN)/pyinstaller --log-level WARN --workpath build/frozen/work --specpath build/frozen \
	  --distpath build/frozen tests/frozen.py
	$(BIN)/python tests/frozen_files.py build/frozen/files
	build/frozen/frozen/frozen build/frozen/files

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
