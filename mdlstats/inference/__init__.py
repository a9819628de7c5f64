"""What is worked out from a record: effects, tests, diagnostics and resampling."""
