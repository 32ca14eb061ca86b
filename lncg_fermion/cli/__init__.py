"""The lncg command: argument parsing and printing only."""
