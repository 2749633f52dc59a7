"""The HTTP API. `server` runs in a process of its own, and the rest in the controller."""
