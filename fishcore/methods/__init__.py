"""Simulation, Pontryagin's conditions and optimal control, for any model."""
