"""The error for a failure of the testbed itself, as opposed to bad input."""

from placement.errors import OperationError


class EmulationError(OperationError):
    """The emulated network could not be built or did not come up."""
