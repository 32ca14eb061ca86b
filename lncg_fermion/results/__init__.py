"""The result of a run, its report and its JSON."""
