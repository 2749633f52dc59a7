"""Compiled kernels. Nodes and links are indices in name order, so the lower index wins a tie."""
