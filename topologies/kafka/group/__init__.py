"""Which worker of a group owns each partition, and which keep a copy of it."""
