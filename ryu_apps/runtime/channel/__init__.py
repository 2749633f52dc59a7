"""The OpenFlow channel: what happens to a connection before an app sees its switch."""
