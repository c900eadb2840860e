"""Each launch file's arguments, and the nodes that it starts for them."""
