"""Simulators that follow each model's definition and share no formula with `models`."""
