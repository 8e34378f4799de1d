PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

# Real data are read in place. Without them, their tests are skipped with a notice.
export PKLENS_DATA ?= $(abspath $(wildcard ../shared/data))

NOTEBOOKS := $(filter-out nbs/8_evidence/speed.ipynb,$(wildcard nbs/*.ipynb nbs/*/*.ipynb))

.PHONY: demo test lint export check-export docs figures bench

demo: $(VENV)/.runtime
	$(BIN)/pklens demo --out pklens-demo --overwrite

# One thread each, since nbdev_test and pytest run two workers.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 MPLBACKEND=agg nbdev_test --n_workers 2
	OPENBLAS_NUM_THREADS=1 pytest -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy pklens_nb

# Export never deletes a module whose notebook is gone, so start from none.
export: $(VENV)/.dev
	find pklens_nb -mindepth 2 -name '*.py' ! -name __init__.py -delete
	$(BIN)/nbdev_clean
	$(BIN)/nbdev_export

check-export: export
	@test -z "$$(git status --porcelain nbs pklens_nb)" || { git status --short nbs pklens_nb; echo "The export is out of date: run 'make export' and commit."; exit 1; }

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -W --keep-going -q nbs _site

# Reruns every notebook, slow cells included. RESUME=1 keeps the finished parts of long studies.
figures: $(VENV)/.dev
	$(if $(RESUME),,rm -rf .studies)
	printf '%s\n' $(NOTEBOOKS) | OPENBLAS_NUM_THREADS=1 xargs -n 1 jupyter execute --inplace
	$(BIN)/nbdev_clean

bench: $(VENV)/.dev
	$(BIN)/jupyter execute --inplace nbs/8_evidence/speed.ipynb
	$(BIN)/nbdev_clean

$(VENV)/.runtime: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: $(VENV)/.runtime
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
