# make -C c install PREFIX=/some/folder
PREFIX ?= /usr/local
PROFILE ?= release
CARGO_TARGET_DIR ?= ../target
END := $(if $(filter Darwin,$(shell uname)),dylib,so)
SONAME := libmigflux.$(if $(filter dylib,$(END)),0.dylib,so.0)
BUILT := $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))/libmigflux_c.$(END)
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../Cargo.toml)

.PHONY: build install

build:
	cargo build --locked --package migflux-c --profile $(PROFILE)

install: build
	install -d "$(DESTDIR)$(PREFIX)/include" "$(DESTDIR)$(PREFIX)/lib/pkgconfig" "$(DESTDIR)$(PREFIX)/share/doc/migflux"
	install -m 644 ../LICENSE-MIT ../LICENSE-APACHE ../README.md "$(DESTDIR)$(PREFIX)/share/doc/migflux"
	install -m 644 include/migflux.h "$(DESTDIR)$(PREFIX)/include"
	install "$(BUILT)" "$(DESTDIR)$(PREFIX)/lib/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(PREFIX)/lib/libmigflux.$(END)"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@VERSION@|$(VERSION)|' migflux.pc.in >"$(DESTDIR)$(PREFIX)/lib/pkgconfig/migflux.pc"
