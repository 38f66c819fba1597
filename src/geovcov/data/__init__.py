"""From the user's tables to arrays: rows, labels, coordinates and time."""
