"""The parts of thresholding multiple outcomes."""
