PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

# Real data are read in place. Without them, their tests are skipped with a notice.
export PKLENS_DATA ?= $(abspath $(wildcard ../shared/data))

SPEED := nbs/8_evidence/speed.ipynb nbs/8_evidence/speed_at_scale.ipynb
GATE := nbs/8_evidence/studies/gate.ipynb
NOTEBOOKS := $(filter-out $(SPEED),$(sort $(shell find nbs -name '*.ipynb' ! -path '*/.*')))

.PHONY: demo test lint export check-export docs has-quarto figures gate bench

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

# nbdev keeps the page of a notebook that is gone, so start from none.
docs: has-quarto $(VENV)/.dev
	rm -rf _proc
	PYTHONPATH="$(CURDIR)/nbs:$(CURDIR)" $(BIN)/nbdev_docs --n_workers 0
	@echo "To read it: $(PYTHON) -m http.server --bind 127.0.0.1 --directory _site"

# Without this, nbdev_docs would install Quarto system-wide with sudo.
has-quarto:
	@command -v quarto >/dev/null || { \
	  echo "'make docs' needs Quarto. Install it from https://quarto.org/docs/get-started/, or run:"; \
	  echo "  micromamba create -p $(VENV)/quarto -c conda-forge quarto"; \
	  echo "  micromamba run -p $(VENV)/quarto make docs"; \
	  exit 1; }

# Reruns every notebook, slow cells included. RESUME=1 keeps the notebooks, and the parts of long
# studies, that were finished since the package last changed.
figures: $(VENV)/.dev
	$(if $(RESUME),,rm -rf .studies)
	$(MAKE) --keep-going $(NOTEBOOKS:nbs/%.ipynb=.studies/ran/%)

.studies/ran/%: nbs/%.ipynb $(wildcard pklens_nb/*/*.py)
	OPENBLAS_NUM_THREADS=1 jupyter execute --inplace $<
	$(BIN)/nbdev_clean --fname $<
	@mkdir -p $(@D) && touch $@

gate: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 jupyter execute --inplace $(GATE)
	$(BIN)/nbdev_clean --fname $(GATE)

bench: $(VENV)/.dev
	$(BIN)/jupyter execute --inplace $(SPEED)
	$(BIN)/nbdev_clean

$(VENV)/.runtime: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@
