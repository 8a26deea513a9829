"""Why a series did or did not get an alert at a time."""
