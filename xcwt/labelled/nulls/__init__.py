"""Background distributions: the protocol, one implementation for each kind of record, and `choice.null_for`."""
