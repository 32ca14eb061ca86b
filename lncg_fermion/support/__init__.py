"""Errors, resource limits, progress and optional imports: what every layer needs."""
