PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup
locked := $(if $(shell command -v flock),flock Makefile)
sync = $(BIN)/uv sync --frozen --inexact --no-default-groups

.PHONY: run worker test test-all test-bounds lint openapi benchmark

run: .venv/has-run  ## Serve on http://127.0.0.1:8000; ARGS="--port 9000" changes that.
	$(BIN)/gridwright serve $(ARGS)

worker: .venv/has-run  ## Run queued jobs from the Redis at GRIDWRIGHT_REDIS_URL.
	$(BIN)/gridwright worker

test: .venv/has-test
	$(BIN)/gridwright compile
	$(PYTEST) -m "not slow"

test-all: .venv/has-test  ## With the slow tests: faults, fuzzing, large grids and installation.
	$(BIN)/gridwright compile
	$(PYTEST)

test-bounds: .venv/has-test  ## The kernels' tests, with every array index checked.
	NUMBA_BOUNDSCHECK=1 $(BIN)/gridwright compile
	NUMBA_BOUNDSCHECK=1 $(PYTEST) -m "kernels and not slow"

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/gridwright openapi | diff -q - openapi/openapi.json || (echo "Run: make openapi"; false)

openapi: .venv/has-run
	$(BIN)/gridwright openapi > openapi/openapi.json

benchmark: .venv/has-test .venv/has-bench  ## ARGS="--instances FOLDER" adds the public sets.
	$(BIN)/python -m benchmarks $(ARGS)

# Under a lock, since `make run` and `make worker` may be started together.
$(BIN)/uv:
	$(locked) sh -c 'test -x $@ || { $(PYTHON) -m venv .venv && $(BIN)/pip install --quiet uv; }'

.venv/has-run: pyproject.toml uv.lock | $(BIN)/uv
	$(sync)
	$(BIN)/python -m compileall -q app workers
	touch $@

.venv/has-%: pyproject.toml uv.lock | $(BIN)/uv
	$(sync) --group $*
	$(BIN)/python -m compileall -q app workers
	touch $@
