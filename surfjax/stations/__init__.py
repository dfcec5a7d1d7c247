"""The parts of a task on station series."""
