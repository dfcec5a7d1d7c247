"""State, losses, steps, devices, the loop and checkpoints."""
