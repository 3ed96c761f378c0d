# Checks in a Linux guest under QEMU. For example: make guest PYTEST_FLAGS="-k 'cgroup and v2'"
GUEST := $(BUILD)/guest

$(GUEST)/vmlinuz: tests/guest/image.sh
	@sh $< $(GUEST)

$(GUEST)/initrd: tests/guest/init.sh $(GUEST)/vmlinuz
	install -m 755 $< $(GUEST)/tree/init
	cd $(GUEST)/tree && find . | bin/busybox cpio -o -H newc -R 0:0 > ../initrd

.PHONY: guest
guest: venv
	@sh mk/setup.sh guest
	@$(MAKE) -s $(PARALLEL) $(GUEST)/initrd $(BUILD)/libbesom_clr.so $(BUILD)/c-tests/plain/stress
	BESOM_BUILD=$(abspath $(BUILD)) $(PYTHON) -m pytest -v -rP -o pythonpath=tests/stress \
	    tests/guest/guest_checks.py $(PYTEST_FLAGS)
