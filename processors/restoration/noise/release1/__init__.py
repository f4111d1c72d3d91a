"""Runs a model that was fine-tuned from release 1. Its inputs must stay as it learned them."""
