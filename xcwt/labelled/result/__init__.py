"""A result as the user hands it back: its recipe, labels and seal, its bands, its power, and its inverse."""
