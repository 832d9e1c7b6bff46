# `make demo`, `make test` and `make bench` each set up all that they need, and say what they install.

PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of commands, and each would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE
C_FILES = $(shell find firmware benchmarks -name '*.[ch]' -not -path '*/wearmeter/model/*')

FIRMWARE_PACKAGES := gcc libc6-dev gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm
TEST_PACKAGES := git g++ cmake clang-format cppcheck gcc-avr avr-libc simavr mbpoll tmux chromium chromium-driver

QUICK_TESTS := $(addprefix host/tests/,test_derived.py test_faces.py test_released_names.py cli project reference \
	reliability simulation thermal analysis/test_law_error.py analysis/test_measurements.py field/test_coverage.py \
	field/test_value.py io/test_misreads.py io/test_table_files.py io/test_time_axes.py) \
	$(addprefix firmware/tests/runtime/,test_layout.py test_odometer.py test_version_1.py)

.PHONY: demo test quick test-lowest pins lint bench format derived clean firmware-tools test-tools

demo: firmware-tools .venv/run.stamp
	$(BIN)/wearmeter demo

test: lint
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

quick: lint
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(QUICK_TESTS)

# The demo and the tests, on the oldest versions that pyproject.toml allows.
test-lowest: firmware-tools test-tools $(BIN)/pip
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/lower-bounds.py > build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/pins.txt --editable '.[dev]'
	build/lowest/bin/wearmeter demo build/lowest/demo
	build/lowest/bin/pytest $(ONLY)

pins: $(BIN)/pip
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet --editable '.[dev]'
	{ head -n 1 constraints.txt; build/pins/bin/pip freeze --exclude-editable; } > build/pins/constraints.txt
	mv build/pins/constraints.txt constraints.txt

lint: firmware-tools test-tools .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@echo clang-format; clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/wearmeter generate host/tests/data/version-1 --out build/lint >/dev/null
	cppcheck --quiet --error-exitcode=1 --enable=warning,portability,performance --std=c99 --inline-suppr \
		-I build/lint/firmware/lib/wearmeter -I build/lint/firmware/lib/wearmeter/model -I build/lint/firmware/ports \
		build/lint/firmware

bench: firmware-tools .venv/bench.stamp
	$(BIN)/python benchmarks/run.py $(ONLY)

format: test-tools .venv/dev.stamp
	$(BIN)/ruff check --fix --select I .
	$(BIN)/ruff format .
	@echo clang-format; clang-format -i $(C_FILES)

derived: test-tools .venv/dev.stamp
	$(BIN)/python tools/derive.py

clean:
	rm -rf .venv .pio build dist firmware/lib/wearmeter/model

# Without these the demo runs natively, so a failure here stops nothing.
firmware-tools:
	@sh .ci/debian-packages $(FIRMWARE_PACKAGES) || echo "Going on without them."

test-tools:
	@sh .ci/debian-packages $(TEST_PACKAGES)

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || sh .ci/debian-packages python3 python3-venv
	$(PYTHON) -m venv .venv

EXTRAS_run := [flir,step-cost]
EXTRAS_dev := [dev]
EXTRAS_bench := [bench]

.venv/%.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing wearmeter$(EXTRAS_$*) and the Python packages that pyproject.toml lists into .venv"
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.$(EXTRAS_$*)'
	@touch $@
