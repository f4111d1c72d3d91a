"""Trains dip_finder.onnx."""
