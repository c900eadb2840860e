"""Reading bags that were cut off or never indexed."""
