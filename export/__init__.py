"""Models to ONNX and Treelite-compiled artifacts, with proof that they agree."""
