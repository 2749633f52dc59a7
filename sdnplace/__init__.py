"""The command line. Internal: its public face is the commands and their JSON."""
