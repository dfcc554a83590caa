"""Back-calculation of each fish's earlier lengths and growth, from the increments of its otolith."""
