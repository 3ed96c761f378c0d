# The wheel and the NuGet package, both written to $(DIST).
DIST ?= $(BUILD)/dist
# What the installed commands open through pygc.paths.source.
BUNDLE_SOURCES = $(wildcard csrc/include csrc/core/policy/policy.h bench/cs bench/scheme \
    kernel/csharp kernel/link.ld)
# One benchmark links Boehm's collector statically, so its notice travels with it.
BOEHM_NOTICE = $(wildcard /usr/share/doc/libgc-dev/copyright)

.PHONY: packages wheel nuget bundle
packages: wheel nuget

wheel: build
	$(PYTHON) -m pip wheel --quiet --disable-pip-version-check --no-deps --no-build-isolation \
	    --wheel-dir "$(DIST)" .
	@ls "$(DIST)"/besom_gc-*.whl

# With PLATFORMS=linux-x64, it needs no other compiler and holds only that library.
nuget: platform-libraries
	native=$$(mktemp -d) && trap 'rm -r "$$native"' EXIT && \
	cp -r $(PLATFORMS:%=$(PORTS)/%) "$$native" && \
	dotnet pack packaging/nuget/Besom.GC.nuspec --output "$(DIST)" --version $(LIBRARY_VERSION) \
	    --property "native=$$native"

# For setup.py: copies the products and those sources to $BUNDLE, laid out as in the checkout.
bundle: products
	mkdir -p "$${BUNDLE:?}/build"
	cd $(BUILD) && cp --parents --recursive $(PRODUCTS:$(BUILD)/%=%) "$$BUNDLE/build"
	find $(BUNDLE_SOURCES) \( -name bin -o -name obj \) -prune -o -type f \
	    -exec cp --parents -t "$$BUNDLE" {} +
	$(if $(BOEHM_NOTICE),cp $(BOEHM_NOTICE) "$$BUNDLE/build/bench/boehm.copyright")
