"""solve(), its methods and its Result."""
