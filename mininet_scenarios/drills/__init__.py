"""Drills: inject a fault or a handover under a steady stream of new flows, and measure outage and loss."""
