# System packages. setup-GROUP installs what the machine lacks for a group of mk/setup.sh.
SETUP_GROUPS := build run test lint win-x64

.PHONY: setup $(SETUP_GROUPS:%=setup-%)
setup:
	@sh mk/setup.sh $(SETUP_GROUPS)

$(SETUP_GROUPS:%=setup-%): setup-%:
	@sh mk/setup.sh $*
