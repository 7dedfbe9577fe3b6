# stamp-report, packed into one file. A host that builds only for routers needs no Python.

REPORT := $(if $(shell $(PYTHON) -c 'import zipapp' 2>/dev/null && echo yes)$(filter deps,$(MAKECMDGOALS)),$(BUILD)/stamp-report)
REPORT_FILES := $(sort $(shell find stamp-report -name '*.py' -o -name '*.css'))

all: $(REPORT)

# The folders change when a file is removed.
$(BUILD)/stamp-report: $(REPORT_FILES) $(sort $(dir $(REPORT_FILES))) Makefile | $(filter deps,$(MAKECMDGOALS))
	@echo "  PACK  $@"
	$(Q)rm -rf $(BUILD)/obj/report && mkdir -p $(BUILD)/obj/report
	$(Q)tar -c $(REPORT_FILES) | tar -x -m --strip-components 1 -C $(BUILD)/obj/report
	$(Q)sed -i 's/@VERSION@/$(VERSION)/' $(BUILD)/obj/report/stamp_report/__init__.py
	$(Q)$(PYTHON) -m zipapp -p "$$(command -v $(PYTHON))" -o $@ $(BUILD)/obj/report && chmod 755 $@
