"""Whatever refits a model, redraws its data or runs many methods."""
