"""The tests of records with uneven stamps. Times are in median steps, and rise."""
