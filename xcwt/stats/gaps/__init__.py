"""Retained power: the fraction of the noise's expected power that remains, given a record's ends and gaps."""
