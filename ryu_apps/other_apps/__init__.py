"""What other apps get from us: the cluster's topology, their own replies, and a way to every switch."""
