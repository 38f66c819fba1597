"""One module per method, each a function from a Design and options to an Inference."""
