"""Ensembles of instances, their store, and plots."""
