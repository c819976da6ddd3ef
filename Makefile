# `make help` lists the targets. A lower-case variable on the command line is a notebook parameter.

PYTHON ?= python3
BIN := .venv/bin
ENV := .venv/.installed
BENCH_ENV := .venv-bench/.installed

STEMS := $(basename $(notdir $(wildcard notebooks/*.ipynb)))
EXECUTED := $(STEMS:%=build/%.ipynb)
ONLY ?= $(STEMS)
PACKAGES ?= path cur trend
BUDGET ?= 120

LETTERS := a b c d e f g h i j k l m n o p q r s t u v w x y z
PARAMETERS := $(sort $(foreach name,$(filter $(LETTERS:=%),$(.VARIABLES)),\
	$(if $(filter command line,$(origin $(name))),$(name))))
quote = '$(subst ','\'',$(1))'
ARGUMENTS = $(foreach name,$(PARAMETERS),-p $(name) $(call quote,$(value $(name))))
unexport $(PARAMETERS)

ifneq ($(PARAMETERS),)
ifneq ($(words $(MAKECMDGOALS)) $(filter-out $(STEMS),$(MAKECMDGOALS)),1 )
$(error $(PARAMETERS): parameters go with one notebook, as in `make trend_sp500 lam=50`)
endif
endif

# A notebook depends on the shared code, on its own paper's package and on the recorded results.
files = $(shell find $(1) -type f ! -name '*.pyc' ! -name '.*')
SHARED := $(wildcard reglib/*.py) $(call files,reglib/cli reglib/datasets reglib/report data/results)
own = $(filter reglib/$(firstword $(subst _, ,$(1)))/%,$(wildcard reglib/*/*.py))

.DELETE_ON_ERROR:
.SECONDEXPANSION:
.PHONY: all help test lint lab data html accept full bench clean $(STEMS) FORCE

all: $(EXECUTED) ## execute every stale notebook into build/, and draw figures/

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-8s %s\n", $$1, $$2 }' Makefile
	@echo 'make NOTEBOOK [name=value ...]  execute one notebook, with parameters. One of:'
	@printf '    %s\n' $(STEMS)

test: $(ENV) ## run pytest, the doctests, and nbval against the committed notebooks
	$(BIN)/pytest --nbval --nbval-current-env -n 2 --dist loadscope notebooks tests reglib

lint: $(ENV) ## run ruff on all code and notebooks, and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(ENV) ## open the notebooks in JupyterLab
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab notebooks

data: $(ENV) ## download the papers' data into the cache
	$(BIN)/reglib fetch

html: $(EXECUTED) ## render the executed notebooks as a site in build/html
	$(BIN)/python -m reglib.report._site build build/html

accept: $(patsubst %,build/%.ipynb,$(ONLY)) ## replace the committed notebooks by fresh runs [ONLY=notebook]
	@for stem in $(ONLY); do \
		[ ! -f build/$$stem.ipynb ] || cp -pv build/$$stem.ipynb notebooks/ || exit; done

full: $(ENV) ## run Ida et al.'s experiments in full [BUDGET=seconds a cell] [SCHEDULER=address]
	$(BIN)/python -m reglib.report.full --budget $(BUDGET) \
		$(if $(SCHEDULER),--scheduler $(SCHEDULER)) $(if $(GENES),--genes $(GENES)) \
		$(if $(OUT),--out $(call quote,$(OUT)))

# Importing adelie would otherwise pin every thread to one core.
bench: export OMP_PROC_BIND = FALSE
bench: $(BENCH_ENV) ## install the peers and rerun the benchmarks [PACKAGES="path cur trend"]
	for package in $(PACKAGES); do \
		.venv-bench/bin/python benchmarks/bench_$$package.py || exit; done
	.venv-bench/bin/python benchmarks/tables.py

clean: ## remove build/
	rm -rf build

$(STEMS): %: build/%.ipynb

# Exit code 3 is a download that cannot be had. The .d file makes a deleted figure a reason to rerun.
$(EXECUTED): build/%.ipynb: notebooks/%.ipynb build/%.parameters $(SHARED) $$(call own,$$*) $(ENV)
	@$(BIN)/reglib run $* --out build --figures figures $(if $(call asked,$*),$(ARGUMENTS)); \
	code=$$?; \
	if [ $$code = 3 ] && [ -z "$$REGLIB_REQUIRE_DATA" ]; then rm -f $@; exit 0; fi; \
	[ $$code = 0 ] || exit $$code; \
	for figure in figures/$*_*.png figures/$*.png; do \
		[ ! -f "$$figure" ] || printf '%s: %s\n%s:\n' $@ "$$figure" "$$figure"; done > build/$*.d

build/claims.ipynb: $(filter-out build/claims.ipynb,$(EXECUTED))

# Rewritten only when the parameters change. An input file counts by its content.
asked = $(filter $(1),$(MAKECMDGOALS))
$(STEMS:%=build/%.parameters): build/%.parameters: FORCE
	@mkdir -p build
	@{ printf '%s\n' $(if $(call asked,$*),$(ARGUMENTS)); \
		$(if $(and $(call asked,$*),$(filter file,$(PARAMETERS))),\
			cksum $(call quote,$(value file)) 2>&1;) } > $@.new; \
	if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

$(ENV): requirements.lock pyproject.toml
$(BENCH_ENV): benchmarks/requirements.lock pyproject.toml
$(ENV) $(BENCH_ENV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"reglib needs Python 3.11 or later: name one, as in make PYTHON=python3.12")'
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-deps -r $(filter %.lock,$^) -e .
	@touch $@

-include $(wildcard build/*.d)
