"""One module for each family of significance tests.

Each module has a function `outcomes(cell, rng, series)`, which draws noise and yields (name, rejected, counted) for
each test. The rates that the manual reports depend on the order of those draws. `calibration.runner` lists the suites.
"""
