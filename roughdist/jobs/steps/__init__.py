"""The steps of a run or an update."""
