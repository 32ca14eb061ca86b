"""One file for each method. ``check(task)`` refuses at once, and ``run(task)`` does the work."""
