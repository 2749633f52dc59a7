"""The testbed's own failure, as opposed to bad input."""


class EmulationError(RuntimeError):
    """The emulated network could not be built or did not come up."""
