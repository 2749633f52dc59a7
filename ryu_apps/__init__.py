"""The controller. Internal: its public names are those of `placement_app`."""
