"""What a run found, as tables with units: for files, pandas and astropy."""
