"""What frames and stations share: archives, splits, windows and the input pipeline."""
