"""The parts of a report. Each runs one analysis of a `Study` and returns its `Findings`."""
