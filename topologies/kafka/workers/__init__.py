"""The worker: its place in Faust, and the owner of each of its partitions."""
