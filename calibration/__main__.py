"""`python -m calibration [WORD...]` runs the cells whose suite and description have all the words, and lists each.

Without words, the command runs every cell and prints only the table and the rates that are out of bounds.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from calibration.report import print_report
from calibration.runner import run_job, select_jobs


def main(words):
    jobs = list(select_jobs(words))
    with ProcessPoolExecutor() as pool:
        print_report(zip(jobs, pool.map(run_job, jobs), strict=True), list_cells=bool(words))


if __name__ == "__main__":
    main(sys.argv[1:])
