# The packages on Debian's own kernel and systemd, under qemu. docs/testing.md describes it.

VM_TESTS ?= tests/vm
VM_SECONDS ?= 900

VM := $(BUILD)/vm
VM_SHARE := $(VM)/share
RELEASE_1 := 3289abf
HAVE_RELEASE_1 = $(shell git cat-file -e '$(RELEASE_1)^{commit}' 2>/dev/null && echo yes)
PACKAGED := Makefile make/install.mk $(shell find common $(PROGRAMS) stamp-report conf debian man -type f)
QUICK_PACKAGE = DEB_BUILD_OPTIONS="nocheck noautodbgsym parallel=$(JOBS)" DEB_BUILD_PROFILES=nocheck scripts/package

# The tools of tests/system take long to install, so they have a root of their own.
VM_SYSTEM := $(findstring tests/system,$(VM_TESTS))
VM_ROOT := $(VM)/root$(if $(VM_SYSTEM),-system)
$(VM)/root-system/disk: private VM_TOOLS := python3-pytest-xdist python3-scapy tshark openssl mandoc prometheus

.PHONY: vm vm-parts vm-i386

# Runs a step of the preparation, and shows its output only if it fails.
vm_step = @mkdir -p $(VM); echo "vm: making $1"; { $2; } > $(VM)/$1.log 2>&1 || { tail -n 40 $(VM)/$1.log; exit 1; }

$(VM_ROOT)/disk: scripts/vm-root tests/vm/guest.service
	$(call vm_step,root,scripts/vm-root $(@D) $(VM_TOOLS))

$(VM)/current/built: $(PACKAGED) | dist
	$(call vm_step,packages,$(QUICK_PACKAGE) $(BUILD)/$(ARCHIVE).tar.gz $(@D) && touch $@)

$(VM)/release-1/built:
	$(call vm_step,release-1,git archive --prefix=stamp/ -o $(@D).tar $(RELEASE_1) && \
		$(QUICK_PACKAGE) $(@D).tar $(@D) && touch $@)

vm-i386:
	$(call vm_step,i386,MORE_LIBRARIES="seccomp cap" env -u MAKEFLAGS scripts/cross-make $(VM) i386 i686-linux-gnu all)

vm-parts: $(VM_ROOT)/disk $(VM)/current/built vm-i386 dist \
		$(if $(HAVE_RELEASE_1),$(VM)/release-1/built) $(if $(VM_SYSTEM),$(PRELOADS) $(LINE))
	$(Q)rm -rf $(VM_SHARE) && mkdir -p $(addprefix $(VM_SHARE)/build/,current i386/lib)
	$(Q)cp tests/vm/guest-main $(VM_SHARE) && cp $(BUILD)/$(ARCHIVE).tar.gz $(VM_SHARE)/source.tar.gz
	$(Q)$(if $(BUSYBOX_NTPD),cp $(BUSYBOX_NTPD) $(VM_SHARE)/build/ntpd)
	$(Q)cp $(VM)/current/*.deb $(VM_SHARE)/build/current
	$(Q)cp $(PROGRAMS:%=$(VM)/i386/%) $(VM_SHARE)/build/i386
	$(Q)cp -P $(VM)/sysroot-i386/usr/lib/i386-linux-gnu/*.so.* $(VM_SHARE)/build/i386/lib
	$(Q)$(if $(HAVE_RELEASE_1),install -D -m 644 -t $(VM_SHARE)/build/release-1 $(VM)/release-1/*.deb)
	$(Q)$(if $(VM_SYSTEM),cp -r $(BUILD)/preload $(BUILD)/line $(VM_SHARE)/build)

vm: export VM_TESTS := $(VM_TESTS)
vm: | $(filter deps,$(MAKECMDGOALS))
	+@$(SUBMAKE) vm-parts
	@printf '%s\n' "$$VM_TESTS" > $(VM_SHARE)/arguments
	@scripts/vm-run $(VM_ROOT) $(VM_SHARE) $(VM_SECONDS)
