PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# For a target with an environment of its own, in the target's folder.
INSTALL_APART = $(@D)/bin/pip install --quiet --disable-pip-version-check

.PHONY: demo test test-browser test-databases test-examples test-install test-models test-neo4j test-office test-spark test-store test-thorough lint bench bench-databases bench-language-models bench-matchers bench-neo4j bench-queries bench-review bench-second-opinion bench-speed bench-growth bench-limits bench-spark bench-store bench-suggest experiments prior

demo: .venv/.core
	$(BIN)/faster-polars run data/example --rules rules/example.toml \
		--where "count(*) > 1" --order-by "age DESC" --limit 5

# The folders that need a server or a model have targets of their own.
APART := databases engines/spark models neo4j office ui/browser
# Many tests start the command, which would else compile the package each time if Python may not cache.
PYTEST := $(BIN)/python -m compileall -q faster_polars && $(BIN)/pytest -n auto $(APART:%=--ignore tests/%)

test: .venv/.dev
	$(PYTEST) -m "not slow"

test-thorough: .venv/.dev
	export THOROUGH=1; $(PYTEST) -m "slow or hypothesis"

test-browser: .venv/.dev
	FASTER_POLARS_REQUIRE_BROWSER=1 $(BIN)/pytest tests/ui/browser

test-databases: .venv/.dev .venv/seaweedfs/bin/weed
	FASTER_POLARS_REQUIRE_DATABASES=1 $(BIN)/pytest tests/databases

.venv/seaweedfs/bin/weed: | $(BIN)/python
	micromamba create --yes --quiet --prefix "$(CURDIR)/.venv/seaweedfs" \
		--override-channels --channel conda-forge seaweedfs=4.18

test-examples: .venv/examples/.ready
	.venv/examples/bin/pytest examples

.venv/examples/.ready: examples/requirements.txt pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m venv $(@D)
	$(INSTALL_APART) -c constraints.txt -r $< -e .
	@touch $@

test-install:
	.ci/check-install

test-models: .venv/models/.ready
	POLARS_MAX_THREADS=1 .venv/models/bin/pytest tests/models

# From conda-forge, as PyPI's torch comes with several GB of CUDA.
.venv/models/.ready: tests/models/requirements.txt pyproject.toml constraints.txt | $(BIN)/python
	rm -rf $(@D)
	micromamba create --yes --quiet --prefix "$(CURDIR)/$(@D)" --override-channels --channel conda-forge \
		python=3.11 pip "pytorch-cpu=2.13" "llama.cpp=*=cpu*"
	$(INSTALL_APART) -c constraints.txt -r $< -e ".[llm,neural]"
	@touch $@

test-neo4j: .venv/.dev .venv/neo4j/.ready
	$(BIN)/pytest tests/neo4j

.venv/neo4j/.ready: benchmarks/neo4j/pom.xml
	rm -rf $(@D)
	mvn --batch-mode --quiet --file $< dependency:copy-dependencies \
		-DincludeScope=runtime -DoutputDirectory="$(CURDIR)/$(@D)"
	@touch $@

test-office: .venv/.dev
	FASTER_POLARS_REQUIRE_OFFICE=1 $(BIN)/pytest tests/office

test-store: .venv/.dev
	STORE_STEPS=4 $(BIN)/pytest -n auto tests/store/test_equals_batch.py

test-spark: .venv/.dev .venv/.spark
	$(BIN)/pytest tests/engines/spark

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

bench: .venv/.dev
	$(BIN)/faster-polars bench

PEERS := .venv/goldenmatch/.ready .venv/splink/.ready .venv/tfidf/.ready

# Its figures come from the held-out priors that `prior` writes.
bench-matchers: .venv/.dev prior $(PEERS)
	$(BIN)/python -m benchmarks.matchers measure
	$(BIN)/python -m benchmarks.matchers render
	$(BIN)/python -m benchmarks.matchers with-rules

bench-language-models: .venv/models/.ready prior
	rm -rf out/language-models
	POLARS_MAX_THREADS=1 .venv/models/bin/python -m benchmarks.language_models

bench-review: .venv/.dev prior .venv/dedupe/.ready
	$(BIN)/python -m benchmarks.review ours
	$(BIN)/python -m benchmarks.review dedupe
	$(BIN)/python -m benchmarks.review render

bench-second-opinion: .venv/.dev prior
	$(BIN)/python -m benchmarks.second_opinion

$(PEERS) .venv/dedupe/.ready: .venv/%/.ready: benchmarks/matchers/peers/%.txt | $(BIN)/python
	$(BIN)/python -m venv $(@D)
	$(INSTALL_APART) -r $<
	@touch $@

prior: .venv/.dev
	$(BIN)/python -m benchmarks.prior

bench-speed: .venv/.dev
	$(BIN)/python -m benchmarks.speed

bench-growth: .venv/.dev .venv/neighbours/.ready
	$(BIN)/python -m benchmarks.speed defaults growth neighbours

.venv/neighbours/.ready: benchmarks/speed/neighbours.txt | $(BIN)/python
	$(BIN)/python -m venv $(@D)
	$(INSTALL_APART) -r $<
	@touch $@

bench-limits: .venv/.dev
	$(BIN)/python -m benchmarks.limits

bench-databases: .venv/.dev
	$(BIN)/python -m benchmarks.databases

bench-neo4j: .venv/.dev .venv/neo4j/.ready
	$(BIN)/python -m benchmarks.neo4j

bench-queries: .venv/.dev
	$(BIN)/python -m benchmarks.queries

bench-spark: .venv/.spark
	$(BIN)/python -m benchmarks.spark_scale

bench-store: .venv/.dev
	$(BIN)/python -m benchmarks.store
	$(BIN)/python -m benchmarks.experiments.arriving

bench-suggest: .venv/.dev
	$(BIN)/python -m benchmarks.suggestions

experiments: .venv/.dev .venv/pyjedai/.ready
	$(BIN)/python -m benchmarks.experiments

.venv/pyjedai/.ready: benchmarks/experiments/pyjedai.txt | $(BIN)/python
	$(BIN)/python -m venv $(@D)
	$(INSTALL_APART) -r $<
	$(INSTALL_APART) --no-deps pyjedai==0.3.6
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[$*]"
	@touch $@ .venv/.core
