"""Ryu and os-ken as one: choose and install the framework, and run the apps written for either."""
