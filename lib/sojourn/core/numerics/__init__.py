"""Precision, roots, integrals and inversion. Nothing here knows about queues."""
