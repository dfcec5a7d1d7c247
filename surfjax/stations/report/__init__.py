"""The sections that station tasks add to the report."""
