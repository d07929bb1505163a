"""The share of the noise's expected power that the ends and the gaps of a record leave at each scale and time."""
