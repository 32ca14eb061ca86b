"""Ensembles of problems and methods, saved instance by instance."""
