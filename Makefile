PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint install notebooks agents

demo: install
	$(BIN)/dt-edge demo

test: install
	$(BIN)/pytest -q -n 2 --dist worksteal

# The same tests with the least version of each dependency, in a virtual environment of their own.
# Old libraries call functions that their own dependencies have since deprecated.
OLDEST ?= .venv-oldest
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) tests/oldest_versions.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install -c $(OLDEST)/constraints.txt -e '.[dev]'
	$(OLDEST)/bin/pytest -q -W ignore::DeprecationWarning $(or $(TESTS),-n 2 --dist worksteal)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python tests/private_names.py

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --only-binary :all: -c constraints.txt -e '.[dev]' || $(MAKE) install-unpinned
	touch $@

# For a platform on which the pinned versions have no wheels. CI must have them, and torch keeps its pin if it can.
.PHONY: install-unpinned
install-unpinned:
	@test -z "$$CI"
	@echo "The versions in constraints.txt do not install here. Choosing others."
	grep '^torch==' constraints.txt > .venv/torch.txt
	$(BIN)/pip install --dry-run --no-deps -c .venv/torch.txt torch || : > .venv/torch.txt
	$(BIN)/pip install --prefer-binary -c .venv/torch.txt -e '.[dev]'

# The manual as a site, in docs/_build/html. Links lead to the README and the notebooks, so the source is this folder.
.PHONY: docs
docs: .venv/.docs-installed
	rm -rf docs/_build
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir docs/_build/doctrees . docs/_build/html

.venv/.docs-installed: .venv/.installed
	$(BIN)/pip install -c constraints.txt -e '.[docs]' || { test -z "$$CI" && $(BIN)/pip install -e '.[docs]'; }
	touch $@

notebooks: install
	$(BIN)/jupyter execute --inplace notebooks/*.ipynb

# Retrain the shipped agents; one of them with, say, `make agent-campus-twins`.
SHIPPED := agents/dt_edge_agents/shipped
agents: $(addprefix agent-,$(notdir $(wildcard $(SHIPPED)/*)))

SCENARIO = $(word 1,$(subst -, ,$*))
AGENT = --env $(word 2,$(subst -, ,$*))
agent-%-value: AGENT = --algo value
$(foreach s,paper campus vehicles,agent-$(s)-migrate agent-$(s)-beta): OPTIONS = --reward shaped
$(foreach s,paper campus vehicles city,agent-$(s)-network): OPTIONS = --hyper form=per-slot
agent-factory-network: OPTIONS = --steps 20000000

RANGES = num_servers=15,60 area_m=500,5000 max_aoi=5,50 backhaul_j_per_bit=5e-10,1e-7 \
	migration_j_per_bit=5e-10,1e-7 aoi_weight=0.02,0.7 energy_unit_j=5e-6,3e-3 overdue_cost=1,2000 \
	speed_m_s=1,70 fading=per-slot,once
agent-general-network: SCENARIO = city campus vehicles paper agents/clusters.toml agents/strict.toml
agent-general-network: OPTIONS = --set num_slots=600 --range num_devices=40,200 $(RANGES) \
	--steps 330000000 --hyper networks=9 batch_size=45000 validations=6
agent-general-value: SCENARIO = city campus vehicles city agents/clusters.toml
agent-general-value: OPTIONS = --set num_slots=300 --range num_devices=40,450 $(RANGES) --steps 300000 \
	--hyper validations=1

agent-%: install
	$(BIN)/dt-edge train --scenario $(SCENARIO) $(AGENT) $(OPTIONS) --out runs/shipped/$* --resume
	mkdir -p $(SHIPPED)/$*
	cp runs/shipped/$*/run.json runs/shipped/$*/best.npz $(SHIPPED)/$*/

# Remake the pictures in docs/images, except the TensorBoard screenshot.
.PHONY: figures figures-paper figures-animation figures-manual figures-transfer
figures: figures-paper figures-animation figures-manual figures-transfer

figures-paper: install
	$(BIN)/dt-edge paper --out results/paper
	cp results/paper/*.png docs/images/

figures-animation: install
	$(BIN)/dt-edge record --scenario city --set num_slots=40 --policy always-migrate --out docs/images/episode.gif
	$(BIN)/dt-edge record --scenario drones --set num_slots=60 --seed 3 --policy max-weight+centroid --out results/drones.gif
	$(BIN)/python -c "from PIL import Image; gif = Image.open('results/drones.gif'); gif.seek(59); gif.convert('RGB').save('docs/images/drones.png')"

# It runs the very commands of docs/figures.md, with PNG for PDF.
figures-manual: install
	rm -rf results/figures-manual && mkdir -p results/figures-manual
	sed -n 's/\.pdf$$/.png/; /^dt-edge /p' docs/figures.md | (cd results/figures-manual && PATH="$(abspath $(BIN)):$$PATH" sh -e)
	cp results/figures-manual/*.png docs/images/

figures-transfer: install
	sed -n '/^dt-edge /p' docs/transfer.md | PATH="$(abspath $(BIN)):$$PATH" sh -e
	cp results/transfer/transfer.png docs/images/
