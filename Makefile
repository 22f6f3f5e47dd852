PYTHON ?= python3
BENCHMARKS ?= $(wildcard tests/benchmarks/bench_*.py)
# These peers pin old versions of NumPy or MNE, so each gets an environment of its own.
MNE_EPIDERMAL_PEERS ?= $(CURDIR)/build/peers
export MNE_EPIDERMAL_PEERS
VERSION_facetpy = 2.0.2
VERSION_libemg = 2.0.3

.PHONY: test bench docs

.venv/bin/pytest: pyproject.toml
	$(PYTHON) -m venv .venv && .venv/bin/pip install -e ".[test]" && touch $@

test: .venv/bin/pytest
	.venv/bin/pytest -n 2

$(MNE_EPIDERMAL_PEERS)/%/installed:
	$(PYTHON) -m venv $(@D) && $(@D)/bin/pip install $*==$(VERSION_$*)
	test $* != facetpy || $(@D)/bin/build-fastranc  # its noise cancellation in C
	touch $@

bench: .venv/bin/pytest $(MNE_EPIDERMAL_PEERS)/facetpy/installed $(MNE_EPIDERMAL_PEERS)/libemg/installed
	@for script in $(BENCHMARKS); do echo "== $$script"; PYTHONPATH=tests .venv/bin/python $$script || exit 1; done

docs:
	test -d .venv || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -e ".[docs]"
	.venv/bin/sphinx-build -W --keep-going docs build/html
