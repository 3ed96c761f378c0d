# The kernel. kernel-base.o holds all of its C; `pygc kernel --csharp` links a program with it.
KERNEL_ARCH := x86_64
KERNEL_BUILD := $(BUILD)/kernel
KERNEL_CACHE := $(abspath $(BUILD))/cache/kernel
AOT_SOURCES := $(sort $(wildcard csrc/nativeaot/*.[cS]))
KERNEL_SOURCES := $(sort $(wildcard kernel/*.c kernel/$(KERNEL_ARCH)/*.[cS] kernel/scenarios/*.c))
KERNEL_OBJECTS := $(patsubst %,$(KERNEL_BUILD)/%.o,$(CORE_SOURCES) $(AOT_SOURCES) $(KERNEL_SOURCES))

# Not CFLAGS: what suits the Linux hosts (sanitizers, hardening, -march) does not run here.
KERNEL_CFLAGS ?= -O2 -g
FREESTANDING.x86_64 := -march=x86-64 -mno-red-zone -fcf-protection=none
FREESTANDING.arm64 := -march=armv8-a -mno-outline-atomics -mbranch-protection=none
FREESTANDING := -ffreestanding -fno-pic -fno-pie -fno-stack-protector \
    -fno-asynchronous-unwind-tables $(FREESTANDING.$(KERNEL_ARCH)) -Ikernel -Icsrc/nativeaot
$(KERNEL_BUILD)/csrc/nativeaot/%: FREESTANDING += -mgeneral-regs-only
# An emulator runs vector instructions more slowly than the scalar ones that they replace.
$(KERNEL_BUILD)/kernel/%: FREESTANDING += -fno-tree-vectorize

$(KERNEL_BUILD)/%.o: %
	@mkdir -p $(@D)
	$(CC) $(BASE_CFLAGS) $(KERNEL_CFLAGS) $(FREESTANDING) -c $< -o $@

$(BUILD)/kernel-base.o: $(KERNEL_OBJECTS)
	$(LD) -r $^ -o $@

# The newest SDK of version 10 or later, if there is one.
KERNEL_DOTNET := $(realpath $(shell command -v dotnet))
KERNEL_CSC := $(lastword $(shell printf '%s\n' \
    $(wildcard $(dir $(KERNEL_DOTNET))sdk/[1-9][0-9].*/Roslyn/bincore/csc.dll) | sort -V))
KERNEL_CSHARP := $(if $(KERNEL_CSC),$(KERNEL_BUILD)/scenarios.o)
CSHARP_SCENARIOS := $(sort $(wildcard kernel/csharp/scenarios/*.cs))
CSHARP_TOOLS := $(wildcard kernel/csharp/*.* kernel/csharp/system/*.cs)

$(KERNEL_BUILD)/scenarios.o: $(CSHARP_SCENARIOS) $(CSHARP_TOOLS)
	@mkdir -p $(@D)
	DOTNET="$(KERNEL_DOTNET)" CSC="$(KERNEL_CSC)" KERNEL_ARCH=$(KERNEL_ARCH) \
	    sh "$(CURDIR)/kernel/csharp/compile.sh" "$(KERNEL_CACHE)" "$(abspath $@)" library \
	    $(foreach source,$(CSHARP_SCENARIOS),"$(CURDIR)/$(source)")

# Its name tells whether the C# is linked in, so that the kernel follows when that changes.
KERNEL_STAMP := $(KERNEL_BUILD)/$(if $(KERNEL_CSHARP),with,without)-csharp
$(KERNEL_STAMP):
	@mkdir -p $(@D) && rm -f $(@D)/with*-csharp && touch $@

$(BUILD)/kernel.elf: kernel/link.ld $(BUILD)/kernel-base.o $(KERNEL_CSHARP) $(KERNEL_STAMP)
	$(if $(KERNEL_CSHARP),,@echo "no .NET SDK 10 was found: the kernel has only its C scenarios")
	$(LD) -T $< $(filter %.o,$^) -o $@

# The same rules for ARM64, in $(BUILD)/arm64. Its boot protocol takes the bare bytes.
$(BUILD)/kernel.img: $(BUILD)/kernel.elf
	$(OBJCOPY) -O binary $< $@

.PHONY: kernel-arm64
kernel-arm64: ARM64_TOOLS := aarch64-linux-gnu-
kernel-arm64:
	@sh mk/setup.sh linux-arm64 kernel-arm64
	@$(MAKE) $(PARALLEL) $(if $(V),,--silent) KERNEL_ARCH=arm64 BUILD=$(BUILD)/arm64 \
	    KERNEL_CACHE="$(KERNEL_CACHE)" CC=$(ARM64_TOOLS)gcc LD=$(ARM64_TOOLS)ld \
	    OBJCOPY=$(ARM64_TOOLS)objcopy $(BUILD)/arm64/kernel.img

PRODUCTS += $(if $(CORE_SOURCES),$(BUILD)/kernel.elf $(BUILD)/kernel-base.o)

-include $(KERNEL_OBJECTS:.o=.d)
