"""solve(), its Result, and one file for each method."""
