"""Replays workloads on the controller's own engine, in virtual time and without switches."""
