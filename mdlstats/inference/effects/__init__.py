"""What each variable does to the predictions. Most of it rests on ``counterfactual.py``."""
