"""Drills: do something to a live network under a steady stream of new flows, and see what it costs."""
