"""What a task is made of. Frames and stations both build on these parts."""
