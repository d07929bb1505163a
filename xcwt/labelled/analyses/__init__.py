"""One file for each public call. None of them asks whether a record is even, uneven or a vector."""
