"""The front end of DeepFilterNet3, whose weights are downloaded. See docs/models.md."""
