"""The two classic problems: the least worst latency (k-center) and the least mean latency (k-median)."""
