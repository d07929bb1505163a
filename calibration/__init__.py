"""Monte Carlo estimates of how often each significance test of xcwt rejects pure noise (its type I error rate).

`python -m calibration [WORD...]` prints the rates. Each module imports only from those above it in this list:

    noise       the random series
    sampling    the patterns of gaps, and the times of uneven records
    rates       a cell (one setting of the experiment), and the rejection rates in a cell
    grids       the cells that several suites share
    outcomes    each significance test, as the rejections that `rates` counts
    suites      one module for each family of tests
    runner      the list of suites, and the choice of cells by words
    report      the table of the worst rates
"""
