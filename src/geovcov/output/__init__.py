"""Tables, the report and help on the methods."""
