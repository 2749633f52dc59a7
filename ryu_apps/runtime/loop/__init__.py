"""The event loop, and the way of a message through it from socket to socket."""
