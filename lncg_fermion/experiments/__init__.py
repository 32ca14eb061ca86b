"""The stages of a circuit experiment, one a file."""
