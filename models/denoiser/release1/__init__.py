"""Runs the models that users fine-tuned with release 1, with the noise estimate they learned on."""
