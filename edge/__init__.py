"""What runs in the loop: the signal path, inference, the model file, control and safety."""
