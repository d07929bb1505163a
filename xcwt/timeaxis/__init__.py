"""From a coordinate to a step, a direction and intervals; and the pairing of two axes."""
