"""Users' data files: time series, and yearly counts by age band."""
