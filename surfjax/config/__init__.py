"""Default settings, and loading and overriding them."""
