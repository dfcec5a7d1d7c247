"""The parts of a task on satellite frames."""
