"""The papers' experiments, over any decoders and subjects."""
