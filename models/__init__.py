"""Neural networks: bundled weights, downloads and ONNX inference."""
