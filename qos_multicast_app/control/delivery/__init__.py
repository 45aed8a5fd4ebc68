"""Verified delivery: what the switches' counters say of each receiver's packets."""

from .verifier import UNKNOWN, Delivery, DeliveryState, Verifier

__all__ = ["UNKNOWN", "Delivery", "DeliveryState", "Verifier"]
