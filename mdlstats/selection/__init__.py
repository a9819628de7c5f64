"""Choosing a model: one pipeline of stages, over the engine that the code names. Start at ``pipeline.py``."""
