# Formatting, linters, and strict compiles of the source with both compilers.

C_FILES := $(sort $(shell find common $(PROGRAMS) tests -name '*.[ch]'))
PYTHON_FILES := $(sort $(shell find stamp-report tests -name '*.py')) scripts/check-layers
SHELL_FILES := $(shell grep -rlE '^\#! ?/(usr/)?bin/(env )?(ba)?sh' .ci scripts conf debian tests 2>/dev/null)
MAN_PAGES := $(wildcard man/*.[1-8])
TIDY_STAMPS := $(patsubst %.c,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES)))

.PHONY: lint lint-text lint-tidy lint-compile format

lint: | $(filter deps,$(MAKECMDGOALS))
	+@$(SUBMAKE) lint-text lint-compile lint-tidy

lint-text:
	$(Q)clang-format --dry-run --Werror $(C_FILES)
	$(Q)$(PYTHON) scripts/check-layers
	$(Q)shellcheck $(SHELL_FILES)
	$(Q)$(PYTHON) -m flake8 $(PYTHON_FILES)
	$(Q)$(PYTHON) -m mypy --strict --ignore-missing-imports --follow-imports=skip --cache-dir $(BUILD)/mypy \
		scripts/check-layers $(wildcard tests/bench/*.py) tests/system/lines.py tests/report/saved.py
	$(Q)$(PYTHON) -m mypy --strict --ignore-missing-imports --cache-dir $(BUILD)/mypy-report stamp-report
	$(Q)mandoc -Tlint -Wwarning $(MAN_PAGES)

lint-compile:
	+@$(SUBMAKE) -s BUILD=$(BUILD)/strict-gcc CC=gcc CFLAGS="-O2 -Werror" all >/dev/null
	$(Q)clang $(ALL_CPPFLAGS) $(ALL_CFLAGS) -Werror -fsyntax-only $(SOURCES)

lint-tidy: $(TIDY_STAMPS)

$(BUILD)/tidy/%.ok: %.c $(filter %.h,$(C_FILES)) .clang-tidy
	@mkdir -p $(@D)
	$(Q)clang-tidy --quiet $< -- $(filter-out -D_FORTIFY_SOURCE=%,$(ALL_CPPFLAGS)) -std=gnu11 > $@.log 2>&1 \
		|| { cat $@.log; exit 1; }
	@mv $@.log $@

format:
	$(Q)clang-format -i $(C_FILES)
	$(Q)black -q -l 110 $(PYTHON_FILES)
