"""Files on disk and in buckets: atomic writes, checkpoints, manifests and typed records."""
