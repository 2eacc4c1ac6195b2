# make -C c install PREFIX=/some/folder
PREFIX ?= /usr/local
PROFILE ?= release
CARGO_TARGET_DIR ?= ../target
END := $(if $(filter Darwin,$(shell uname)),dylib,so)
BUILT := $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))/libmigflux_c.$(END)
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../Cargo.toml)

.PHONY: build install

build:
	cargo build --locked --package migflux-c --profile $(PROFILE)

install: build
	install -d "$(DESTDIR)$(PREFIX)/include" "$(DESTDIR)$(PREFIX)/lib/pkgconfig"
	install -m 644 include/migflux.h "$(DESTDIR)$(PREFIX)/include"
	install "$(BUILT)" "$(DESTDIR)$(PREFIX)/lib/libmigflux.$(END)"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@VERSION@|$(VERSION)|' migflux.pc.in >"$(DESTDIR)$(PREFIX)/lib/pkgconfig/migflux.pc"
