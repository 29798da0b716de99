"""What `myoedge bench` measures, and the peers that it measures against."""
