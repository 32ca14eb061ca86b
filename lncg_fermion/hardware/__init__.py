"""Google devices: placement, compilation, noise, circuit files and gate counts."""
