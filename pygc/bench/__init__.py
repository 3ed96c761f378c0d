"""The benchmark suite: races Besom against its peers and judges the results."""
