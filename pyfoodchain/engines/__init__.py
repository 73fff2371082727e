"""One interface to integration, with the embedded and Julia engines behind it."""
