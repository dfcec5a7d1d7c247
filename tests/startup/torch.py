"""Hides PyTorch, which only the benchmarks need. tensorboardX imports it if it can, at two seconds a process."""

raise ImportError("The tests run without PyTorch: see tests/startup/torch.py.")
