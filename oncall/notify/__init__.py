"""The notifier, which sends a topology's alerts on to people and programs."""
