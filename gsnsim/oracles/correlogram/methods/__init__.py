"""Full correlation analysis on arrays. `model.py` defines the model, and `analysis.py` is the way in."""
