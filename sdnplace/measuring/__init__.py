"""Run the testbed's measurements for the commands, and save their results."""
