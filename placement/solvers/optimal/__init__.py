"""Choose sites, masters and control paths together, and prove how good a solution can be."""
