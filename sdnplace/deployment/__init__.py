"""The files that `sdnplace bootstrap` writes, and what it keeps of an earlier run."""
