"""The checked form of what a user passes in: options, values, time grids, and the stations of several inputs."""
