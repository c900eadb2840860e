"""From belief to action: decision processes, the value function of a map, policies, and the safety layer."""
