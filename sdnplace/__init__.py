"""The command line. Only the commands, their flags and their JSON are public; these modules are not."""
