"""The testbed: an emulated WAN of real switches, driven from outside the controllers. Internal."""
