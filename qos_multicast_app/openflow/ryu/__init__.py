"""The glue to Ryu or os-ken, which owns the sockets."""
