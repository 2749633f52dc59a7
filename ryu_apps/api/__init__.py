"""The HTTP API. `bridge` runs in the controller; the rest runs in a process of its own."""
