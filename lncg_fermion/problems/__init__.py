"""The problem, its groups, and ways to make one."""
