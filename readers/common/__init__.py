"""What the formats share: the user's hints, text tables, and the roles of columns."""
