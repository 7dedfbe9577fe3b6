# `make` builds the programs into build/. `make help` lists the other targets.

VERSION := 1.1.0
BUILD ?= build
PYTHON ?= /usr/bin/python3

ifeq ($(origin CC),default)
CC := $(if $(CROSS_COMPILE),$(CROSS_COMPILE)gcc,cc)
endif
ifeq ($(origin AR),default)
AR := $(CROSS_COMPILE)ar
endif
PKG_CONFIG ?= $(if $(shell command -v $(CROSS_COMPILE)pkg-config),$(CROSS_COMPILE))pkg-config

# Routers have little flash, so by default only the way of a packet is optimized for speed.
CFLAGS ?= $(OPTIMIZE) -g -fno-asynchronous-unwind-tables
OPTIMIZE := -Os
FAST := $(addprefix common/,udp/send.o udp/envelope.o udp/receive.o udp/control.o udp/notice.o udp/departure.o \
	net/address.o stamp/packet.o stamp/wire_time.o stamp/tlv/list.o stamp/tlv/format.o stamp/tlv/follow_up.o \
	crypto/siphash.o capacity/pdu.o capacity/transfer/% capacity/flow/%) \
	$(addprefix stamp-reflector/,worker/worker.o worker/responder.o worker/dispatch.o reflect/reflect.o \
	reflect/session.o reflect/managed.o config/policy.o)
$(FAST:%=$(BUILD)/obj/%): private OPTIMIZE = -O2 $(CLEARING)
# On x86, gcc clears a struct with `rep stos`, which takes longer to start than the C library takes to finish.
CLEARING = $(call once,CLEARING,$(CC) -mstringop-strategy=libcall -Werror -E -x c /dev/null >/dev/null 2>&1 && \
	echo -mstringop-strategy=libcall)

# Each optional library is used if it is found; WITH_SECCOMP=no and the like leave one out.
# These are expanded late, so that `make deps all` sees what deps has installed.
comma := ,
once = $(eval $1 := $$(shell $2))$($1)
found = $(PKG_CONFIG) --exists $1 2>/dev/null && echo yes
WITH_MICROHTTPD ?= $(call once,WITH_MICROHTTPD,$(call found,libmicrohttpd))
WITH_LIBCAP ?= $(call once,WITH_LIBCAP,$(call found,libcap))
WITH_SECCOMP ?= $(call once,WITH_SECCOMP,$(call found,libseccomp))
with = $(if $(filter yes,$(WITH_$1)),$2)
REQUIRED := libcrypto libconfig jansson
LINKED = $(REQUIRED) $(call with,LIBCAP,libcap) $(call with,SECCOMP,libseccomp)
LOADED = $(call with,MICROHTTPD,libmicrohttpd)
PACKAGE_CFLAGS = $(call once,PACKAGE_CFLAGS,$(PKG_CONFIG) --silence-errors --cflags $(LINKED) $(LOADED))
PACKAGE_LIBS = $(call once,PACKAGE_LIBS,$(PKG_CONFIG) --silence-errors --libs $(LINKED)) $(if $(LOADED),-ldl)

# Callbacks share signatures and table rows leave out what is zero, hence the two -Wno.
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes -Wundef \
	-Wwrite-strings -Wcast-qual -Wvla -Wno-unused-parameter -Wno-missing-field-initializers
FORTIFY = $(if $(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,$(if $(filter-out -O0,$(filter -O%,$(CFLAGS))), \
	-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2))
ALL_CPPFLAGS = -Icommon -I. -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -D_TIME_BITS=64 -DSTAMP_VERSION=\"$(VERSION)\" \
	$(foreach option,MICROHTTPD LIBCAP SECCOMP,$(call with,$(option),-DWITH_$(option))) \
	$(PACKAGE_CFLAGS) $(FORTIFY) $(CPPFLAGS)
# Before glibc 2.37 the fortified ppoll() reads a 64-bit time as a 32-bit one, and so does not wait.
$(BUILD)/obj/common/loop/waiter.o: private ALL_CPPFLAGS += -U_FORTIFY_SOURCE
ALL_CFLAGS = -std=gnu11 -pthread $(WARNINGS) -fPIE -fstack-protector-strong -fstack-clash-protection \
	-ffunction-sections -fdata-sections $(CFLAGS)
# Packed relocations save 15 KB a program, where both the linker and the C library have them.
PACKED = $(call once,PACKED,echo 'int main(void) { return sizeof(char[__GLIBC_MINOR__ - 36]); }' | \
	$(CC) -include features.h -x c - -Wl$(comma)--fatal-warnings$(comma)-z$(comma)pack-relative-relocs -o /dev/null 2>/dev/null && echo yes)
ALL_LDFLAGS = $(if $(PACKED),-z pack-relative-relocs) -pie -Wl,-z,relro,-z,now,-z,noexecstack,--as-needed,--gc-sections $(LDFLAGS)
LINK = $(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $(filter %.o %.a,$^) $(PACKAGE_LIBS) -lm $(LDLIBS)

PROGRAMS := stamp-reflector stamp-sender
sources = $(sort $(wildcard $1/*.c $1/*/*.c $1/*/*/*.c))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(call sources,$1))
SOURCES := $(foreach part,common $(PROGRAMS),$(call sources,$(part)))
Q := $(if $(V),,@)

.PHONY: all clean deps demo help FORCE
.DELETE_ON_ERROR:

all: $(PROGRAMS:%=$(BUILD)/%)

$(BUILD)/stamp-reflector: $(call objects,stamp-reflector) $(BUILD)/common.a
$(BUILD)/stamp-sender: $(call objects,stamp-sender) $(BUILD)/common.a
$(PROGRAMS:%=$(BUILD)/%):
	@echo "  LINK  $@"
	$(Q)$(LINK)

$(BUILD)/common.a: $(call objects,common)
$(BUILD)/%.a:
	$(Q)rm -f $@ && $(AR) rcs $@ $^

$(BUILD)/obj/%.o: %.c $(BUILD)/flags
	@echo "  CC    $<"
	@mkdir -p $(@D)
	$(Q)$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

# Changes when the compiler or its flags do, so that everything is rebuilt.
$(BUILD)/flags: FORCE | $(filter deps,$(MAKECMDGOALS))
	@$(PKG_CONFIG) --exists $(REQUIRED) || { echo "Missing: a compiler, pkg-config or one of $(REQUIRED)." \
		"On Debian or Ubuntu, 'make deps' installs them." >&2; exit 1; }
	@mkdir -p $(@D)
	@echo '$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) $(ALL_LDFLAGS)' > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

deps:
	@scripts/deps build $(MAKECMDGOALS)

demo: | $(filter deps,$(MAKECMDGOALS))
	+@$(SUBMAKE) all
	@scripts/demo $(BUILD)

clean:
	rm -rf $(BUILD)

help:
	@echo "all        the programs, in $(BUILD)/ (V=1 shows the commands)"
	@echo "deps       install the Debian packages that the other targets on the line need"
	@echo "demo       find a shaped line between namespaces, or without them run on loopback"
	@echo "check      unit tests, plain and with sanitizers, and system tests"
	@echo "check-page the page of stamp-report, in Chromium"
	@echo "lint       formatting, linters and strict compiles; 'format' rewrites the formatting"
	@echo "vm         test the packages on Debian's kernel and systemd, under qemu (VM_TESTS picks tests)"
	@echo "fuzz, coverage, soak, bench, cross, package    see docs/testing.md"
	@echo "install, uninstall, dist                       honour PREFIX and DESTDIR"

include $(wildcard make/*.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
