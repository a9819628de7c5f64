"""The order in which terms enter the path."""
