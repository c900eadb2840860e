"""The maps that are not joined to each other, and the one place that starts, searches and joins them."""
