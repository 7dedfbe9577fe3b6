# Benchmarks, fuzzing, coverage and the soak test. docs/testing.md describes them.

BENCH_PROGRAMS := $(patsubst tests/bench/%.c,$(BUILD)/bench/%,$(wildcard tests/bench/*.c))
FUZZERS := $(patsubst tests/fuzz/%.c,$(BUILD)/fuzzers/%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_LIMIT ?= -max_total_time=60
SOAK_MINUTES ?= 20

.PHONY: bench fuzz run-fuzzers coverage soak

$(BUILD)/bench/%: tests/bench/%.c $(BUILD)/flags
	@mkdir -p $(@D)
	$(Q)$(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) -O2 -o $@ $<

bench: all $(BENCH_PROGRAMS) $(LINE)
	@STAMP_BUILD=$(abspath $(BUILD)) $(PYTHON) -B tests/bench/bench.py $(PARTS)

$(BUILD)/fuzzers/%: $(BUILD)/obj/tests/fuzz/%.o $(BUILD)/unit.a $$(call insides,$$*) $(BUILD)/common.a
	@mkdir -p $(@D)
	$(Q)$(LINK) -fsanitize=fuzzer

fuzz: | $(filter deps,$(MAKECMDGOALS))
	+@$(SUBMAKE) BUILD=$(BUILD)/fuzz CC=clang CFLAGS="-O1 -g1 $(SANITIZE) -fsanitize=fuzzer-no-link" run-fuzzers

run-fuzzers: $(FUZZERS:%=%.run)

# The corpus stays under build/, so a later run goes on from where this one ended.
$(BUILD)/fuzzers/%.run: $(BUILD)/fuzzers/%
	@mkdir -p $<.corpus
	@$< -seed=1 $(FUZZ_LIMIT) -timeout=20 -len_control=0 -max_len=2048 -close_fd_mask=3 -artifact_prefix=$<- \
		$(addprefix -dict=,$(wildcard tests/fuzz/$*.dict)) $<.corpus > $<.log 2>&1 || { grep -v "^#" $<.log | tail -n 60; exit 1; }
	@echo "$*: $$(tail -n 1 $<.log)"

# The counts are written by programs that have dropped root, hence the umask.
coverage: | $(filter deps,$(MAKECMDGOALS))
	@rm -rf $(BUILD)/coverage
	+@umask 0 && $(SUBMAKE) BUILD=$(BUILD)/coverage CFLAGS="-O0 -g --coverage -fprofile-update=atomic" \
		WITH_SECCOMP=no test-programs check-unit
	+@umask 0 && $(SUBMAKE) BUILD=$(BUILD)/coverage CFLAGS="-O0 -g --coverage -fprofile-update=atomic" \
		WITH_SECCOMP=no check-system
	gcovr --root . --exclude tests/ --fail-under-line 90 $(BUILD)/coverage

soak: all
	SOAK_MINUTES=$(SOAK_MINUTES) $(PYTEST) -s tests/system/test_soak.py
