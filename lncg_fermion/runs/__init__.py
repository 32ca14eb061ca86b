"""What every run shares: its options, the task of a method, and the step to a Result."""
