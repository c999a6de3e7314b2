# `make help` lists the targets. `make PYTHON=/path/to/python3.12 ...` chooses the interpreter.

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
export PATH := $(CURDIR)/$(BIN):$(PATH)
QUICK := sh1d sh2d sh3d/bcc_front sh3d/bcc_cube sh3d/bcc_tubes_isola allen_cahn \
    cahn_hilliard/line cahn_hilliard/square schnakenberg/line schnakenberg/beans chemotaxis \
    cell_polarisation brusselator/forced brusselator/thresholds phase_field_crystal \
    ginzburg_landau kuramoto_sivashinsky

.PHONY: install demo test lint validate validate-quick gallery soak test-front test-counts test-ranks test-slurm test-install test-docs images bench bench-large help

install: .venv/installed  ## set up .venv with pfmpi, its extras and the development tools

.venv/installed: pyproject.toml constraints.txt
	@python=$$(PYTHON="$(PYTHON)" sh install/find-python.sh) && \
	    { test -x $(BIN)/pip || "$$python" -m venv .venv; }
	$(PIP) -e '.[dev]'
	@$(BIN)/python -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("dolfinx"))' || \
	    { echo 'DOLFINx has a wheel for Linux x86-64 only; see docs/clusters.md' >&2; exit 1; }
	@touch $@

demo: install  ## follow the BCC front on two ranks, and draw it
	$(BIN)/mpirun -n 2 $(BIN)/pfmpi run jobs/sh3d/bcc_front.toml --out runs/bcc_front
	$(BIN)/pfmpi plot runs/bcc_front

# Many tests start pfmpi anew, and Python may be set not to keep what it compiles.
test: install  ## run the tests
	$(BIN)/python -m compileall -q pfmpi
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m 'not launch'
	$(BIN)/python -m pytest -q -m launch

lint: install  ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: install  ## compare every shipped job with its reference values
	cd tests && python -m validation --parallel 2
	python -m pytest -q tests/validation/every_*.py
	mpirun -n 2 python -m pytest -q tests/validation/every_*.py

validate-quick: install  ## the same for the cheaper jobs
	cd tests && python -m validation --parallel 2 $(QUICK)

gallery: install  ## redraw docs/gallery.md from the runs that `make validate` left
	cd tests && python -m validation.gallery

soak: install  ## kill runs on a box and a sphere 100 times each, and compare with undisturbed ones
	$(BIN)/python -m pytest -q -s tests/cli/many_kills.py

test-front: install  ## check the main job's folds and iteration counts
	$(BIN)/python -m pytest -q tests/continuation/main_job.py

test-counts: install  ## compare the counts of 400 random problems with dense spectra
	$(BIN)/python -m pytest -q -n 2 tests/solvers/many_counts.py
	$(BIN)/mpirun -n 2 $(BIN)/python -m pytest -q tests/solvers/many_counts.py

test-ranks: install  ## compare the main job's folds on 16 and on 32 ranks
	$(BIN)/python -m pytest -q -s tests/cli/many_ranks.py

test-slurm: install  ## run the batch templates under a SLURM of two nodes (as root, on Debian)
	bash tests/slurm/with-slurm.sh $(BIN)/python -m pytest -q tests/slurm/under_slurm.py

test-install: install  ## install from a wheel and from a git URL, and run the main job
	$(BIN)/python -m pytest -q tests/install/outside_checkout.py

test-docs: install  ## run every example of the manual
	$(BIN)/python -m pytest -q tests/docs/every_page.py

images: demo  ## redraw the manual's pictures
	pfmpi plot runs/bcc_front --kind diagram --out docs/images/bcc-front-diagram.png
	pfmpi plot runs/bcc_front front-down/fold-1 --mirror xy --out docs/images/bcc-front.png
	cd tests && python -m guides docs/first-diagram.md ../runs/guide
	pfmpi plot runs/guide/runs/square --kind diagram --out docs/images/first-diagram.png

bench: install  ## measure the figures of docs/performance.md
	$(BIN)/python benchmarks/run.py

bench-large: install  ## the same, with the largest meshes
	$(BIN)/python benchmarks/run.py --large

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14
