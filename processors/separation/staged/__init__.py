"""The five-stage separator of Jiménez Romero, a file for each stage."""
