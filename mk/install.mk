# `make install` and `make uninstall`: the libraries, headers and pkg-config file.
PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
PUBLIC_HEADERS := $(wildcard csrc/include/*.h)

shell_quote = '$(subst ','\'',$(1))'
INSTALL_LIB = $(call shell_quote,$(DESTDIR)$(LIBDIR))
INSTALL_INCLUDE = $(call shell_quote,$(DESTDIR)$(INCLUDEDIR))
INSTALLED_LIBRARIES = libbesom.so.$(LIBRARY_VERSION) $(SONAME) libbesom.so libbesom.a \
	libbesom_clr.so pkgconfig/besom.pc

.PHONY: install uninstall
install: $(BUILD)/libbesom.so $(BUILD)/libbesom.a $(if $(wildcard mk/coreclr.mk),$(BUILD)/libbesom_clr.so)
	install -d $(INSTALL_LIB)/pkgconfig $(INSTALL_INCLUDE)
	install -m 644 $(PUBLIC_HEADERS) $(INSTALL_INCLUDE)
	install -m 644 $(filter-out %/libbesom.so,$^) $(INSTALL_LIB)
	install -m 644 $(BUILD)/libbesom.so $(INSTALL_LIB)/libbesom.so.$(LIBRARY_VERSION)
	ln -sf libbesom.so.$(LIBRARY_VERSION) $(INSTALL_LIB)/$(SONAME)
	ln -sf $(SONAME) $(INSTALL_LIB)/libbesom.so
	{ printf '%s=%s\n' prefix $(call shell_quote,$(PREFIX)) libdir $(call shell_quote,$(LIBDIR)) \
		includedir $(call shell_quote,$(INCLUDEDIR)) | sed 's/[ #"'\'']/\\&/g' && \
		sed 's/@VERSION@/$(LIBRARY_VERSION)/' csrc/posix/besom.pc.in; } \
		> $(INSTALL_LIB)/pkgconfig/besom.pc
	chmod 644 $(INSTALL_LIB)/pkgconfig/besom.pc

uninstall:
	rm -f $(foreach name,$(INSTALLED_LIBRARIES),$(INSTALL_LIB)/$(name)) \
		$(foreach name,$(notdir $(PUBLIC_HEADERS)),$(INSTALL_INCLUDE)/$(name))
