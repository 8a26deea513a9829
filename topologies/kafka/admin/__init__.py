"""A topology's topics: their names, how they are made, and the rights that they need."""
