"""The local fit that transforms records with uneven stamps. Times are in median steps, and rise."""
