# Tests. The folders of tests/unit are those of the source, and each test_NAME.c in them is a program of its own.
# The files in tests/unit itself are shared by all of them.

JOBS ?= $(shell nproc)
SUBMAKE = $(MAKE) --no-print-directory $(if $(findstring -j,$(MAKEFLAGS)),,-j$(JOBS))
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
UNIT_TESTS := $(patsubst tests/unit/%.c,$(BUILD)/unit/%,$(sort $(shell find tests/unit -name 'test_*.c')))
UNIT_SHARED := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard tests/unit/*.c))
PRELOADS := $(patsubst tests/preload/%.c,$(BUILD)/preload/%.so,$(wildcard tests/preload/*.c))
LINE := $(BUILD)/line/line

# A test may use the insides of the program that its path names.
$(BUILD)/reflector.a: $(filter-out %/main.o,$(call objects,stamp-reflector))
$(BUILD)/sender.a: $(filter-out %/main.o,$(call objects,stamp-sender))
$(BUILD)/unit.a: $(UNIT_SHARED)
insides = $(foreach part,reflector sender,$(if $(findstring $(part),$1),$(BUILD)/$(part).a))

.PHONY: check check-page check-unit check-sanitized check-system check-report test-programs
.SECONDARY:
.SECONDEXPANSION:

$(BUILD)/unit/%: $(BUILD)/obj/tests/unit/%.o $(BUILD)/unit.a $$(call insides,$$*) $(BUILD)/common.a
	@mkdir -p $(@D)
	$(Q)$(LINK) $(shell $(PKG_CONFIG) --libs check)

$(BUILD)/preload/%.so: tests/preload/%.c $(wildcard tests/preload/*.h) $(BUILD)/flags
	@mkdir -p $(@D)
	$(Q)$(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) -O2 -g -fPIC -shared -pthread -o $@ $< -ldl

# The emulator judges the programs, so it is built without their headers and libraries.
$(LINE): $(wildcard tests/line/*.[ch]) $(BUILD)/flags
	@mkdir -p $(@D)
	$(Q)$(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) -O2 -g -o $@ $(filter %.c,$^) -lm

test-programs: all $(UNIT_TESTS) $(PRELOADS) $(LINE)

check: | $(filter deps,$(MAKECMDGOALS))
	+@$(SUBMAKE) test-programs
	+@$(SUBMAKE) --output-sync=target check-unit check-sanitized check-report
	+@$(SUBMAKE) check-system

# RUN is put in front of each test: an emulator, or valgrind.
.PHONY: $(UNIT_TESTS:%=%.run)
check-unit: $(UNIT_TESTS:%=%.run)
$(UNIT_TESTS:%=%.run): %.run: %
	@$(RUN) $<

check-sanitized:
	+@$(SUBMAKE) BUILD=$(BUILD)/sanitized CFLAGS="-O1 -g1 $(SANITIZE)" check-unit

# Most system tests wait more than they work, and run side by side. Those of the capacity handshake, and those on slow
# lines, have timeouts of a second, and so run only beside each other. Those that judge a rate get a core each, and
# valgrind the machine.
PYTEST = STAMP_BUILD=$(abspath $(BUILD)) $(PYTHON) -B -m pytest
QUIET_TESTS := $(wildcard tests/system/test_capacity*.py) tests/system/test_soak.py
HANDSHAKE_TESTS := $(patsubst %,tests/system/test_capacity_%.py,setup server csv features)

check-system: all $(PRELOADS) $(LINE)
	$(PYTEST) -n 5 $(filter-out $(QUIET_TESTS),$(wildcard tests/system/test_*.py))
	$(PYTEST) -n 5 $(HANDSHAKE_TESTS)
	$(PYTEST) -n 2 $(filter-out $(HANDSHAKE_TESTS) %/test_soak.py,$(QUIET_TESTS))
	$(PYTEST) tests/system/test_soak.py

# The tests of stamp-report that draw are slow, and some need a browser.
PAGE_TESTS := $(wildcard tests/report/test_page*.py)

check-report: all
	$(PYTEST) $(filter-out $(PAGE_TESTS),$(wildcard tests/report/test_*.py))

check-page: | $(filter deps,$(MAKECMDGOALS))
	+@$(SUBMAKE) all
	$(PYTEST) -n 2 $(PAGE_TESTS)
