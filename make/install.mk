# Installing, and the source archive. No configuration is installed where it takes effect: see the examples.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
SBINDIR ?= $(PREFIX)/sbin
MANDIR ?= $(PREFIX)/share/man
EXAMPLEDIR ?= $(PREFIX)/share/doc/stamp/examples
UNITDIR ?= $(PREFIX)/lib/systemd/system
COMPLETIONDIR ?= $(PREFIX)/share/bash-completion/completions
INSTALL ?= install

PAGES := $(notdir $(wildcard man/*.[1-8]))
EXAMPLES := $(notdir $(wildcard conf/*.conf conf/*.yml conf/*.json))
page_path = "$(DESTDIR)$(MANDIR)/man$(subst .,,$(suffix $1))/$1"
ARCHIVE := stamp-$(VERSION)
SHIPPED := Makefile README.md .ci .clang-format .clang-tidy .flake8 .gitignore common conf debian docs make man \
	scripts $(PROGRAMS) stamp-report tests

.PHONY: install uninstall dist cross package

install: all
	$(INSTALL) -D -m 755 $(BUILD)/stamp-sender "$(DESTDIR)$(BINDIR)/stamp-sender"
	$(INSTALL) -D -m 755 $(BUILD)/stamp-reflector "$(DESTDIR)$(SBINDIR)/stamp-reflector"
	$(if $(REPORT),$(INSTALL) -D -m 755 $(REPORT) "$(DESTDIR)$(BINDIR)/stamp-report")
	$(Q)$(foreach page,$(PAGES),$(INSTALL) -D -m 644 man/$(page) $(call page_path,$(page)) &&) :
	$(Q)$(INSTALL) -d "$(DESTDIR)$(EXAMPLEDIR)" "$(DESTDIR)$(UNITDIR)" "$(DESTDIR)$(COMPLETIONDIR)"
	$(Q)$(INSTALL) -m 644 $(EXAMPLES:%=conf/%) "$(DESTDIR)$(EXAMPLEDIR)"
	$(Q)for program in $(PROGRAMS); do \
		sed 's|/usr/sbin/|$(SBINDIR)/|; s|/usr/bin/|$(BINDIR)/|' conf/systemd/$$program.service > $(BUILD)/unit.tmp && \
		$(INSTALL) -m 644 $(BUILD)/unit.tmp "$(DESTDIR)$(UNITDIR)/$$program.service" && rm $(BUILD)/unit.tmp && \
		$(INSTALL) -m 644 conf/completion/stamp.bash "$(DESTDIR)$(COMPLETIONDIR)/$$program" || exit 1; \
	done

uninstall:
	$(Q)rm -f "$(DESTDIR)$(BINDIR)/stamp-sender" "$(DESTDIR)$(SBINDIR)/stamp-reflector" \
		"$(DESTDIR)$(BINDIR)/stamp-report" \
		$(foreach page,$(PAGES),$(call page_path,$(page))) $(EXAMPLES:%="$(DESTDIR)$(EXAMPLEDIR)/%") \
		$(PROGRAMS:%="$(DESTDIR)$(UNITDIR)/%.service") $(PROGRAMS:%="$(DESTDIR)$(COMPLETIONDIR)/%")
	$(Q)rmdir "$(DESTDIR)$(EXAMPLEDIR)" "$(DESTDIR)$(PREFIX)/share/doc/stamp" 2>/dev/null || :

dist:
	@mkdir -p $(BUILD)
	$(Q)tar --sort=name --owner=0 --group=0 --numeric-owner --exclude=__pycache__ --transform 's|^|$(ARCHIVE)/|' \
		-czf $(BUILD)/$(ARCHIVE).tar.gz $(SHIPPED)
	@echo $(BUILD)/$(ARCHIVE).tar.gz

cross: all
	@scripts/cross $(BUILD)

package: dist | $(filter deps,$(MAKECMDGOALS))
	scripts/package $(BUILD)/$(ARCHIVE).tar.gz $(BUILD)/package
	lintian --allow-root --fail-on error,warning $(BUILD)/package/*.changes
