"""Many experiments at once, through sinter or Dask, into one CSV file."""
