"""The time from infection to active disease."""
