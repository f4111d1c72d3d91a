"""The bundled separator. README.md is its card."""
